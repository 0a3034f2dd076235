// How times and flows are written.

export function duration(milliseconds) {
  if (milliseconds >= 1000) return `${(milliseconds / 1000).toFixed(2)} s`;
  return `${Number(milliseconds.toFixed(1))} ms`;
}

export function flowName(flow) {
  return `${flow.service}: ${flow.from} → ${flow.to}`;
}

export function counted(count, thing) {
  return `${count} ${thing}${count === 1 ? "" : "s"}`;
}
