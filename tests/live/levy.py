"""A fourth department, written from protocol/SPECIFICATION.md and OPERATIONS.md alone: a levy on each unit.

levy.py ADDRESS KEYS LEVY
"""

import struct
import sys
from pathlib import Path

import msgpack
import zmq


def read_array(code, data):
    (rank,) = struct.unpack_from("<Q", data)
    return [number for (number,) in struct.iter_unpack("<d", data[8 + 8 * rank :])]


def write_array(numbers):
    return msgpack.ExtType(1, struct.pack(f"<2Q{len(numbers)}d", 1, len(numbers), *numbers))


def answer(operation, asked, levy):
    if operation == "setup":
        return {"links": [{"name": "volume", "per_product": True}]}
    if operation == "check":
        return {"cost": levy * sum(asked["values"]), "faults": []}
    terms = zip(asked["goal"], asked["multiplier"], asked["weight"], strict=True)
    volumes = [goal - (multiplier + levy) / weight for goal, multiplier, weight in terms]
    return {"values": write_array(volumes), "objective": levy * sum(volumes)}


def main(address, keys, levy):
    def send(kind, **fields):
        socket.send(msgpack.packb({"version": 1, "type": kind, **fields}))

    socket = zmq.Context().socket(zmq.DEALER)
    socket.linger = 500
    socket.curve_secretkey, socket.curve_publickey, socket.curve_serverkey = (
        Path(keys, f"{name}.key").read_bytes().strip() for name in ("secret", "public", "coordinator")
    )
    socket.connect(address)
    for _ in range(100):
        send("hello", role="levy", fingerprint=f"levy of {levy}", name="outsider")
        while socket.poll(3000):
            message = msgpack.unpackb(socket.recv(), ext_hook=read_array)
            if message["type"] == "request":
                result = answer(message["operation"], message["arguments"], float(levy))
                send("reply", run=message["run"], id=message["id"], result=result)
            elif message["type"] == "refusal" and message["final"]:
                return message["reason"]
            elif message["type"] == "end":
                send("goodbye")
                return message["error"]
    return "No coordinator answered."


if __name__ == "__main__":
    ending = main(*sys.argv[1:])
    assert not any(name.startswith("lineplan") for name in sys.modules)
    sys.exit(ending)
