// The realistic workloads in Bun. The harness writes the data, so its dates and enums are strings already.
import { setImmediate } from "node:timers/promises";

const { events, rows, words } = await Bun.file(`${import.meta.dir}/data.json`).json();
const page = rows.slice(0, 100);
const room = new Set();
const encoder = new TextEncoder();
let lastId = 0;

const event = (value) => `data: ${JSON.stringify(value)}\n\n`;
const typed = (type, body) => new Response(body, { headers: { "content-type": type } });
const counted = (type, items) => (request) => typed(type, items(Number(request.params.count)));

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  idleTimeout: 0,
  development: false,
  websocket: { message: (socket, message) => void socket.send(message) },
  routes: {
    "/text": () => new Response("Hello, World!"),
    "/tokens/:count": counted("text/event-stream", async function* (count) {
      for (let index = 0; index < count; index++) {
        await Bun.sleep(50);
        yield event({ index, text: words[index % words.length], finish: index === count - 1 ? "stop" : null });
      }
    }),
    "/events/:count": counted("text/event-stream", async function* (count) {
      for (let i = 0; i < count; i++) yield event(events[i]);
    }),
    "/rows/:count": counted("application/json", async function* (count) {
      for (let i = 0; i < count; i++) {
        if (i % 50 === 0) await setImmediate();
        yield (i === 0 ? "[" : ",") + JSON.stringify(rows[i]);
      }
      yield "]";
    }),
    "/list": () => Response.json(page),
    "/shops/:shop/orders": {
      POST: async (request) => {
        const order = await request.json();
        return Response.json({
          shop: Number(request.params.shop),
          express: new URL(request.url).searchParams.get("express") === "true",
          number: order.number,
          customer: order.customer.name,
          total: order.lines.reduce((sum, line) => sum + line.quantity * line.price, 0),
        });
      },
    },
    "/room": () => {
      let client;
      const start = (controller) => {
        room.add((client = controller));
        client.enqueue(encoder.encode(":\n\n"));
      };
      return typed("text/event-stream", new ReadableStream({ start, cancel: () => void room.delete(client) }));
    },
    "/say": {
      POST: async (request) => {
        const bytes = encoder.encode(`id: ${++lastId}\n${event(await request.json())}`);
        for (const client of room) client.enqueue(bytes);
        return new Response(null, { status: 204 });
      },
    },
    "/socket": (request) => void server.upgrade(request),
  },
});
console.log(server.url.href);
