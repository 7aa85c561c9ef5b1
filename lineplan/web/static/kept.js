// Choices that have not been sent yet outlast a reload.

export function keep(control) {
  sessionStorage.setItem(control.name, control.type === "checkbox" ? control.checked : control.value);
}

export function restore(control) {
  const kept = sessionStorage.getItem(control.name);
  if (kept === null) return;
  if (control.type === "checkbox") control.checked = kept === "true";
  else if (!control.options || [...control.options].some(({ value }) => value === kept)) control.value = kept;
}
