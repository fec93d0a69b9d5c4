// Uses the monitor page in Chromium as an operator would.
// usage: page.js SCENE URL ROUTE_FILE DESK_PORT SYNTH_PORT
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { device, packet } from "./device.js";
import { withHands } from "./hands.js";

const [scene, url, file, desk, synthPort] = process.argv.slice(2);
const synth = await device(synthPort);
let page, shows;

const { received } = synth;
const send = (...message) => synth.send(desk, ...message);
const text = (selector) => page.$eval(selector, (element) => element.textContent);
const isLive = () => page.waitForSelector("#messages[data-live]");

async function open(address = url) {
  await page.goto(address);
  await isLive();
}

async function traffic() {
  send("/fader/3", 0.5);
  assert.equal(await received(), "/level/3 50");
  await shows("#messages li", "desk:/fader/3 0.5");
  assert.match(await text("#messages li"), /synth:\/level\/3 50.*line \d+/);
  await shows("#addresses", "synth:/level/3");
  const pulse = setInterval(() => send("/unknown"), 50);
  await shows("#messages li", "no route takes it");
  await shows('#sources [data-endpoint="desk"].lit', "dropped: no route");
  clearInterval(pulse);
  await shows('#targets [data-endpoint="lamp"]', "waiting");
  await shows("#health", "Waiting for lamp");
}

async function markup() {
  const hostile = '<img src=x onerror="document.title=1"><b id=injected>';
  send(`/fader/${hostile}`, 1, "</script><i id=injected>\u001b[2J");
  await received();
  for (const part of ["#messages", "#addresses"]) await shows(part, "<b id=injected>");
  await page.click("#log-panel summary");
  send(`/unrouted${hostile}`);
  await shows("#log", "<b id=injected>");
  await shows("#routes", "<u id=injected>");
  assert.equal(await page.$("#injected, main img"), null);
}

async function muteByKeyboard() {
  await page.focus("#routes li button");
  await page.keyboard.press("Enter");
  await shows("#health", "1 muted");
  send("/fader/1", 1);
  await shows("#messages li", "muted on its way");
  await page.keyboard.press("Space");
  await page.waitForSelector('#routes li button[aria-pressed="false"]');
  send("/fader/2", 1);
  assert.equal(await received(), "/level/2 100");

  await page.click('[data-endpoint="synth"] button');
  await page.waitForSelector('[data-endpoint="synth"].muted');
  send("/fader/1", 1);
  await shows('[data-endpoint="synth"]', "1 dropped: muted");
  await page.click('[data-endpoint="synth"] button');
  await page.waitForSelector('[data-endpoint="synth"]:not(.muted)');
}

async function filterAndPause() {
  await page.keyboard.press("/");
  await page.keyboard.type("level/8");
  await isLive();
  for (const number of [7, 8]) send(`/fader/${number}`, 1);
  assert.deepEqual([await received(), await received()], ["/level/7 100", "/level/8 100"]);
  await shows("#messages", "/fader/8");
  assert.doesNotMatch(await text("#messages"), /fader\/7/);
  await page.click("#pause");
  send("/fader/8", 0.25);
  await received();
  send("/nowhere");
  await shows("#log", "/nowhere");
  assert.doesNotMatch(await text("#messages"), /0\.25/);
  await page.keyboard.press("p");
  await page.$eval("#filter", (input) => ((input.value = ""), input.dispatchEvent(new Event("input"))));
  await isLive();
}

async function sendAndPanic() {
  await page.type("#send-message", "/ch/1/note/60 99\n");
  assert.equal(await received(), "/key 99");
  await page.click("#panic");
  assert.equal(await received(), "/key 0");
  await shows("#toast", "Ended all voices");
  await page.type("#send-message", ' "unclosed\n');
  await shows("#send-result", "never closed");
}

async function mistakes() {
  const good = readFileSync(file, "utf8");
  appendFileSync(file, '\n[[route]]\nfrom = "desk"\nto = "synht"\n');
  await shows("#problems", "did you mean `synth`?");
  assert.match(await text("#problems pre"), /to = "synht"/);
  writeFileSync(file, good);
  await page.waitForSelector("#problems:empty");
  send("/cue");
  await shows("#problems pre", "msg.args[5]");
  await shows("#health", "Script error");
}

async function learn() {
  await page.click("#listen");
  await page.waitForSelector("#learn[data-live]");
  for (const value of [0.5, 0.25, 0.75]) send("/knob", value);
  await shows("#learned", "from = [0.25, 0.75]");
  await page.select("#learn-endpoint", "synth");
  await page.type("#learn-address", "/pan");
  await shows("#learned", 'to = "synth:/pan"');
  assert.doesNotMatch(readFileSync(file, "utf8"), /knob/);
  await page.click("#append");
  await shows("#routes", "desk:/knob");
  send("/knob", 0.5);
  assert.equal(await received(), "/pan 0.5");
}

const scenes = {
  async operate() {
    await open();
    for (const step of [traffic, markup, muteByKeyboard, filterAndPause, sendAndPanic, mistakes, learn]) await step();
    await page.setViewport({ width: 768, height: 1024 });
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  },

  async fine() {
    await open();
    const { endpoints } = await (await fetch(`${url}/api/status`)).json();
    const port = Number(endpoints.find(({ name }) => name === "keys").facts.listening.split(":").pop());
    const keys = createSocket("udp4").unref();
    keys.send(Buffer.from([0xb0, 7, 64, 39, 1, 8, 64, 40, 1]), port, "127.0.0.1");
    await shows("#messages", "keys:/ch/1/cc14/8");
    assert.match(await text("#messages"), /cc\/7 64/);
    assert.doesNotMatch(await text("#messages"), /cc14\/7/);
    await page.type("#filter", "cc14");
    await isLive();
    keys.send(Buffer.from([0xb0, 7, 65, 39, 1]), port, "127.0.0.1");
    await shows("#messages", "keys:/ch/1/cc14/7");
  },

  async voices() {
    await open();
    await shows("#routes .route:nth-child(2)", "lead <s id=injected>");
    send("/ch/1/note/60", 99);
    await shows('#voices [data-output="synth"]', '/key 0.0 desk C4 via "lead <s id=injected>"');
    send("/word", "<i id=injected>", 1);
    await shows("#voices", '/word "<i id=injected>" 0');
    const top = () => page.$eval("#pause", (button) => button.getBoundingClientRect().top);
    const before = await top();
    for (let note = 21; note < 61; note++) send(`/ch/2/note/${note}`, 99);
    for (const words of ["42 sounding", "A0 (ch 2, note 21)", "and 10 more"]) await shows("#voices", words);
    assert.equal(await page.$("#injected"), null);
    assert.equal(await top(), before);
    await page.click("#panic");
    await page.waitForSelector("#voices:empty");
  },

  async backlog() {
    await open();
    let count = 0;
    const faders = setInterval(() => send(`/slow/${count % 8}`, ++count), 20);
    for (const words of ["queued", "s behind", "merged"]) await shows('[data-endpoint="slow"]', words);
    await shows("#health", "Behind on slow");
    const metrics = await (await fetch(`${url}/metrics`)).text();
    assert.match(metrics, /behind_seconds\{endpoint="slow"\} \d+\.\d/);
    assert.match(metrics, /merged_total\{endpoint="slow"\} [1-9]/);
    clearInterval(faders);
  },

  async flood() {
    await open();
    let count = 0;
    const burst = Array.from({ length: 500 }, (_, n) => packet(`/sensor/${n % 20}`, n));
    const flood = setInterval(() => burst.forEach((bytes) => synth.sendBytes(desk, bytes, () => count++)), 10);
    await shows("#skipped", "A sample");
    send("/fader/9", 1);
    await shows("#addresses", "desk:/sensor/19");
    await page.click("#routes li button");
    await shows("#health", "1 muted");
    clearInterval(flood);
    assert.ok(count > 500 && (await page.$$("#messages li")).length <= 200);
  },

  async ensemble() {
    await open();
    await shows('[data-endpoint="band"]', "the reference");
    await page.locator('[aria-label="Tap the service lights"]').click();
    await isLive();
    const pulse = setInterval(() => send("/lights/go", 1), 50);
    await shows("#messages", "band:/_tap/lights/go 1");
    clearInterval(pulse);
  },

  async warnings() {
    await open();
    const script = file.replace("show.toml", "cue.rhai");
    const good = readFileSync(script, "utf8");
    writeFileSync(file, readFileSync(file, "utf8").replace("type = 'serial', port = 'absent'", "type = 'udp', listen = '127.0.0.1:0'"));
    await shows("#health", "All connected");
    writeFileSync(script, 'fn on_message(msg) {\n    message("/go", ["<b id=injected>${msg.from}<img src=x>"])\n}');
    for (const words of ["cue.rhai:2", "<b id=injected>", "use back quotes"]) await shows("#problems .warn", words);
    await shows("#health", "1 warning");
    assert.equal(await page.$("#injected, main img"), null);
    writeFileSync(script, good);
    await page.waitForSelector("#problems:empty");
    await shows("#health", "All connected");
  },

  async token() {
    await page.goto(url);
    await shows("#health", "Needs the token");
    await page.type("#token", "correct-horse-battery\n");
    await isLive();
    await shows("#routes", "desk:/fader/*");
  },

  // A page on another port of the same machine is another origin.
  async stranger() {
    const { createServer } = await import("node:http");
    const site = createServer((_, response) => response.end("<p>elsewhere")).listen(0, "127.0.0.1");
    await once(site, "listening");
    await page.goto(`http://127.0.0.1:${site.address().port}`);
    const outcome = await page.evaluate(async (monitor) => {
      await fetch(`${monitor}/api/panic`, { method: "POST", mode: "no-cors" });
      const socket = new WebSocket(`${monitor.replace("http", "ws")}/api/replay`);
      return new Promise((resolve) => Object.assign(socket, { onopen: () => resolve("open"), onerror: () => resolve("refused") }));
    }, url);
    assert.equal(outcome, "refused");
  },
};

await withHands("mouse", 1100, async (hands) => {
  ({ page, shows } = hands);
  await scenes[scene]();
});
