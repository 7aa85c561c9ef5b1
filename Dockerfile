# Any image with Python 3.11 or later and pip.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

# The dependencies come first, so that a change to lineplan does not fetch them again.
COPY pyproject.toml /opt/lineplan/
RUN cd /opt/lineplan \
 && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
 && PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --quiet --no-cache-dir -r requirements.txt

COPY . /opt/lineplan/
# COPY keeps the modes of the clone, which others may not be allowed to read.
# A new volume takes the owner and mode of the folder that it is mounted on, so `prepare` needs no root to fill it.
RUN chmod -R a+rX /opt/lineplan \
 && PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --quiet --no-cache-dir --no-deps /opt/lineplan \
 && cd / && install -d -o 10001 -g 10001 -m 770 board parties/coordinator parties/marketing \
    parties/manufacturing parties/engineering parties/observer

USER 10001:10001
