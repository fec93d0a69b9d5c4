// A WebSocket peer made with the `osc` package: `websocket.js connect URL [ORIGIN]` or
// `websocket.js listen PORT`. It sends each line of its input, a packet in that package's JSON
// form, and prints what happens.
import { createInterface } from "node:readline";
import osc from "osc";
import { WebSocket, WebSocketServer } from "ws";

const [role, target, origin] = process.argv.slice(2);
let port;

function attach(socket) {
  port = new osc.WebSocketPort({ socket, metadata: true });
  socket.on("message", (_, isBinary) => isBinary || console.log("error: a text message"));
  socket.on("close", (code) => console.log(`closed ${code}`));
  port.on("error", (error) => console.log(`error: ${error.message}`));
  port.on("message", ({ address, args }) => {
    const values = args.map(({ type, value }) => `${type}:${type === "b" ? value.length : value}`);
    console.log(["got", address, ...values].join(" "));
  });
}

if (role === "listen") {
  const server = new WebSocketServer({ host: "127.0.0.1", port: Number(target), path: "/osc" });
  server.on("listening", () => console.log(`port ${server.address().port}`));
  server.on("connection", (socket) => {
    attach(socket);
    console.log("open");
  });
} else {
  const socket = new WebSocket(target, { origin });
  socket.on("open", () => console.log("open"));
  attach(socket);
}

for await (const line of createInterface({ input: process.stdin })) {
  port.send(JSON.parse(line));
}
process.exit();
