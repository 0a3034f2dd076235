// Points are {x, y}. A box is its centre with a width and a height.

export function between(from, to, fraction) {
  return { x: from.x + (to.x - from.x) * fraction, y: from.y + (to.y - from.y) * fraction };
}

/** The line from one point to another, moved to its right. */
export function beside(from, to, distance) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const dx = ((from.y - to.y) / length) * distance;
  const dy = ((to.x - from.x) / length) * distance;
  return [from, to].map(({ x, y }) => ({ x: x + dx, y: y + dy }));
}

/** Where a line from a box's centre leaves it, as a fraction of the way to `towards`. */
export function exit(box, towards, margin = 0) {
  const across = (box.width / 2 + margin) / Math.abs(towards.x - box.x);
  return Math.min(across, (box.height / 2 + margin) / Math.abs(towards.y - box.y), 0.5);
}

export function overlap(one, other) {
  const shared = (apart, a, b) => Math.max(0, Math.min(a, b, (a + b) / 2 - Math.abs(apart)));
  const across = shared(one.x - other.x, one.width, other.width);
  return across * shared(one.y - other.y, one.height, other.height);
}

export function ends([from, to]) {
  return { x1: from.x, y1: from.y, x2: to.x, y2: to.y };
}

export function corner({ x, y, width, height }) {
  return { x: x - width / 2, y: y - height / 2, width, height };
}
