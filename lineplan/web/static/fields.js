// A what-if's fields. They are not drawn again while the user types, so they mark their own changes.

export function edited(control) {
  const start = control.dataset.start ?? "";
  const text = control.validity.badInput ? "?" : control.value;
  const changed = text === "" || start === "" ? text !== start : Number(text) !== Number(start);
  const row = control.closest(".field");
  row.classList.toggle("changed", changed);
  const hold = row.querySelector("[data-action=hold]");
  if (hold) hold.checked = changed;
  return { name: "enter", values: { [control.dataset.field]: text } };
}

export function stepped(control, steps) {
  const next = Number(control.value) + steps * Number(control.dataset.step);
  control.value = Number(next.toPrecision(12));
  return edited(control);
}
