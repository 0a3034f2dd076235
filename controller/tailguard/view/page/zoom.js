// Zooming an SVG with the wheel, and moving it by dragging.

const MOST_ZOOM = 8;
const SHORTEST_DRAG = 5;

/** `whole` is the view box that shows everything. */
export function makeZoomable(element, whole) {
  let view = whole;
  let grip = null;
  let wasDragged = false;

  const pointAt = ({ clientX, clientY }) =>
    new DOMPoint(clientX, clientY).matrixTransform(element.getScreenCTM().inverse());
  const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

  function show({ x, y, width, height }) {
    x = clamp(x, whole.x, whole.x + whole.width - width);
    y = clamp(y, whole.y, whole.y + whole.height - height);
    view = { x, y, width, height };
    element.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  }

  element.addEventListener("wheel", (event) => {
    const wanted = view.width * Math.exp(event.deltaY / 500);
    const factor = clamp(wanted, whole.width / MOST_ZOOM, whole.width) / view.width;
    if (factor === 1) return; // The page may then scroll.
    event.preventDefault();
    const { x, y } = pointAt(event);
    show({
      x: x + (view.x - x) * factor,
      y: y + (view.y - y) * factor,
      width: view.width * factor,
      height: view.height * factor,
    });
  });
  element.addEventListener("pointerdown", (event) => {
    grip = { point: pointAt(event), x: event.clientX, y: event.clientY };
    wasDragged = false;
  });
  element.addEventListener("pointermove", (event) => {
    if (!grip || !event.buttons) return;
    wasDragged ||= Math.hypot(event.clientX - grip.x, event.clientY - grip.y) > SHORTEST_DRAG;
    const { x, y } = pointAt(event);
    show({ ...view, x: view.x + grip.point.x - x, y: view.y + grip.point.y - y });
  });
  // Letting go of a drag over a router must not fail it.
  element.addEventListener("click", (event) => wasDragged && event.stopPropagation(), true);
  show(whole);
}
