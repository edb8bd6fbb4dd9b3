// The socket to the pendant. It reconnects by itself, and notices a server that has gone silent.

const LOOK_PERIOD = 500; // milliseconds
// The server sends news at least once a second. Looks are counted, and not time, so that a
// browser that was busy does not blame the server.
const SILENT_LOOKS = 6;

let socket = null;
let second = 0;

/** Asks the pendant for something. With no connection it is dropped, and never sent later. */
export function ask(what, fields = {}) {
  if (socket?.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify({ do: what, seen: second, ...fields }));
}

/** Calls `onNews` with each message's parts, and `onLost` with whether the socket is still open. */
export function connect(onNews, onLost) {
  let looks = 0;
  const open = () => {
    socket = new WebSocket(`ws://${location.host}/pendant`);
    socket.onmessage = (event) => {
      const parts = JSON.parse(event.data);
      looks = 0;
      second = parts.second ?? second;
      onNews(parts);
    };
    socket.onclose = () => {
      onLost(false);
      setTimeout(open, 2 * LOOK_PERIOD);
    };
  };
  setInterval(() => {
    looks += 1;
    if (looks >= SILENT_LOOKS) onLost(socket.readyState === WebSocket.OPEN);
  }, LOOK_PERIOD);
  open();
}
