// Mouse, pen and touch on the curves: click to choose, drag to pan or select, pinch to zoom.
import { eventsBetween } from "./data.js";
import { choose, panTo, zoom } from "./navigation.js";
import { clamp } from "./spans.js";
import { change, state } from "./state.js";

const DRAG_PX = 5;
const NEAR_PX = 7;

export function listenForGestures(surface, plotArea) {
  const pointers = new Map();
  let drag = null;

  const secondsPerPixel = () => (state.view[1] - state.view[0]) / plotArea.clientWidth;
  const timeAt = (clientX) => {
    const across = clientX - plotArea.getBoundingClientRect().left;
    return clamp(state.view[0] + across * secondsPerPixel(), ...state.view);
  };
  const spread = () =>
    Math.max(Math.max(...pointers.values()) - Math.min(...pointers.values()), 20);

  function chooseAt(time) {
    const reach = NEAR_PX * secondsPerPixel();
    const [event] = eventsBetween(state.method, time - reach, time + reach);
    choose(event?.time_s ?? time, { event: event ?? null });
  }

  surface.addEventListener("pointerdown", (down) => {
    if (down.button) return;
    pointers.set(down.pointerId, down.clientX);
    drag = {
      x: down.clientX,
      time: timeAt(down.clientX),
      viewStart: state.view[0],
      selects: down.shiftKey || state.selecting,
      moved: pointers.size > 1,
    };
  });

  surface.addEventListener("pointermove", (move) => {
    if (!pointers.has(move.pointerId)) return;
    const spreadBefore = spread();
    pointers.set(move.pointerId, move.clientX);
    if (pointers.size > 1) {
      zoom(spreadBefore / spread(), timeAt(Math.min(...pointers.values()) + spread() / 2));
    } else if (drag && (drag.moved ||= Math.abs(move.clientX - drag.x) > DRAG_PX)) {
      surface.setPointerCapture(move.pointerId);
      if (drag.selects) {
        const stretch = [drag.time, timeAt(move.clientX)].sort((a, b) => a - b);
        change({ stretch, event: null, label: null, point: (stretch[0] + stretch[1]) / 2 });
      } else {
        panTo(drag.viewStart - (move.clientX - drag.x) * secondsPerPixel());
      }
    }
  });

  for (const name of ["pointerup", "pointercancel"]) {
    window.addEventListener(name, (up) => {
      if (!pointers.delete(up.pointerId)) return;
      if (name === "pointerup" && drag && !drag.moved) chooseAt(drag.time);
      drag = null;
    });
  }

  // The plain wheel is left to scroll the page. A touchpad's pinch comes as the wheel with Ctrl.
  const onWheel = (wheel) => {
    const sideways = wheel.shiftKey ? wheel.deltaX || wheel.deltaY : wheel.deltaX;
    if (wheel.ctrlKey || wheel.metaKey) {
      zoom(Math.exp(clamp(wheel.deltaY, -30, 30) / 100), timeAt(wheel.clientX));
    } else if (wheel.shiftKey || Math.abs(sideways) > Math.abs(wheel.deltaY)) {
      panTo(state.view[0] + sideways * secondsPerPixel());
    } else {
      return;
    }
    wheel.preventDefault();
  };
  surface.addEventListener("wheel", onWheel, { passive: false });
}
