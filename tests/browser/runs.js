// Follow Streamlit's messages, so that a test can tell when the runs of a page have ended.
// The numbers are those of fields in its BackMsg.proto and ForwardMsg.proto.
(() => {
  const RERUN = 11, NEW_RUN = 4, RUN_FINISHED = 6, REPLACED_BY_ANOTHER_RUN = 2;
  const QUIET_FRAMES = 3; // A widget sends its value only after it has been drawn again.
  let state = "asked"; // Then "running", and then "finished".
  let quietFrames = 0;

  // The top-level fields of a protobuf message, each with its value if that is a number.
  function fieldsOf(data) {
    const bytes = new Uint8Array(data), fields = new Map();
    let at = 0;
    function nextNumber() {
      let number = 0;
      for (let scale = 1; ; scale *= 128) {
        const byte = bytes[at++];
        number += (byte & 127) * scale;
        if (!(byte & 128)) return number;
      }
    }
    while (at < bytes.length) {
      const tag = nextNumber(), value = nextNumber(), isLength = (tag & 7) === 2;
      fields.set(tag >> 3, value);
      if (isLength) at += value;
    }
    return fields;
  }

  window.runs = {
    asked: 0,
    // Playwright calls this once for each frame that is drawn.
    haveSettled() {
      const isDrawn = document.querySelector('[data-test-script-state="notRunning"]');
      // A placeholder stands for a table or a chart until the script that draws it has loaded.
      const isLoading = document.querySelector('[data-testid="stSkeleton"]');
      // An expander that is still opening moves the page, which closes any open list of options.
      const isMoving = document.getAnimations().some(
        (animation) =>
          animation.playState === "running" && isFinite(animation.effect.getComputedTiming().endTime),
      );
      const isQuiet = state === "finished" && isDrawn && !isLoading && !isMoving;
      quietFrames = isQuiet ? quietFrames + 1 : 0;
      if (quietFrames < QUIET_FRAMES) return false;
      quietFrames = 0;
      return true;
    },
  };

  window.WebSocket = class extends WebSocket {
    constructor(...settings) {
      super(...settings);
      this.addEventListener("message", (event) => {
        const fields = fieldsOf(event.data), ending = fields.get(RUN_FINISHED);
        if (fields.has(NEW_RUN)) state = "running";
        const hasEnded = ending !== undefined && ending !== REPLACED_BY_ANOTHER_RUN;
        if (state === "running" && hasEnded) state = "finished";
      });
    }

    send(data) {
      if (fieldsOf(data).has(RERUN)) {
        window.runs.asked += 1;
        state = "asked";
      }
      super.send(data);
    }
  };
})();
