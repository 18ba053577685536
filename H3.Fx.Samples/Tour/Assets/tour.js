import { follow } from "./h3fx.js";

const $ = (selector) => document.querySelector(selector);
const me = (sessionStorage.name ??= `Guest ${Math.floor(Math.random() * 1e6)}`);
const asMe = new URLSearchParams({ name: me });
const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;

// One run at a time. The buttons are marked, not disabled, so that they keep the keyboard's focus.
function onClick(selector, status, run) {
  const buttons = [...document.querySelectorAll(selector)];
  for (const button of buttons) {
    button.onclick = async () => {
      if (button.ariaDisabled === "true") return;
      buttons.forEach((each) => (each.ariaDisabled = "true"));
      await run(button.name).catch((error) => (status.value = `That failed: ${error.message}`));
      buttons.forEach((each) => (each.ariaDisabled = "false"));
    };
  }
}

function answers() {
  const [answer, status] = [$("#answers blockquote"), $("#answers output")];
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const chat = (path = "") => `api/chat/${sessionStorage.chat}${path}`;
  let connection;

  function show(chunk) {
    if (chunk.type === "start") [answer.textContent, status.value] = ["", "Answering…"];
    if (chunk.type === "text-delta") answer.append(chunk.delta);
    answer.scrollTop = answer.scrollHeight;
  }

  // An answer that has ended is saved a moment later.
  async function showSaved(signal) {
    for (let tries = 0; tries < 5; tries++, await pause(300)) {
      const [saved] = await (await fetch(chat(), { signal })).json();
      if (saved) return ([answer.textContent, status.value] = [saved.text, `The answer has ended as ${saved.stage}.`]);
    }
    status.value = "That answer has expired.";
  }

  async function listen(question) {
    connection?.abort();
    const { signal } = (connection = new AbortController());
    const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question) };
    let isDone = false;
    try {
      await follow(question ? "api/chat" : chat("/stream"), {
        message: ({ data }) => (data === "[DONE]" ? (isDone = true) : show(JSON.parse(data))),

        // The AI SDK's protocol has no ids. Each connection begins with the answer's first word.
        "topic-reset": () => {},
      }, {
        ...(question && post),
        resumeUrl: chat("/stream"),
        signal,
        pauseWhenHidden: true,
        onState: (state) => state === "reconnecting" && (status.value = "Reconnecting…"),
      });
      if (isDone) status.value = "Done.";
      else await showSaved(signal);
    } catch (error) {
      if (signal.aborted) return;
      status.value = error.kind === "stopped" ? "Stopped." : (error.problem?.errorText ?? error.message);
    }
  }

  const stop = () => sessionStorage.chat && fetch(chat("/stop"), { method: "POST" });
  onClick("#answers button", status, async (name) => {
    if (name === "stop") return stop();
    connection?.abort();
    if (name === "ask") {
      await stop();
      sessionStorage.chat = crypto.getRandomValues(new Uint32Array(4)).join("-");
      const parts = [{ type: "text", text: "What happens to this answer if I reload the page?" }];
      listen({ id: sessionStorage.chat, messages: [{ id: "question", role: "user", parts }] });
    } else if (sessionStorage.chat) {
      status.value = "Cut.";
      await pause(1000);
      listen();
    }
  });
  if (sessionStorage.chat) listen();
}

function report() {
  const status = $("#report output");
  onClick("#report button", status, async () => {
    const reader = (await fetch("report")).body.pipeThrough(new TextDecoderStream()).getReader();
    for (let html = "", read; !(read = await reader.read()).done; ) {
      const page = new DOMParser().parseFromString((html += read.value), "text/html");
      $("#report progress").value = [...page.querySelectorAll("progress")].at(-1)?.value ?? 0;
      status.value = page.body.lastElementChild?.textContent.trim() ?? "";
    }
  });
}

// The chart and the chat give the listeners for their parts of the feed.
function chart() {
  let [points, isPaused] = [[], false];
  const draw = (key) => $(`#chart .${key}`).setAttribute("points", points.map((p, x) => `${x},${-p[key]}`).join(" "));

  $("#chart button").onclick = ({ target }) => {
    isPaused = !isPaused;
    target.textContent = isPaused ? "Resume" : "Pause";
  };
  return {
    chart({ data }) {
      if (isPaused) return;
      points = [...points.slice(-100), JSON.parse(data)];
      ["value", "average"].forEach(draw);
    },
  };
}

function chat() {
  const [log, status, input] = [$("#chat ol"), $("#chat output"), $("#chat input")];

  // A message may repeat what the snapshot held.
  const show = ({ id, name, text }) => {
    if (document.getElementById(id)) return;
    log.append(Object.assign(document.createElement("li"), { id, textContent: `${name}: ${text}` }));
    if (log.children.length > 200) log.firstChild.remove();
    log.scrollTop = log.scrollHeight;
  };
  $("#chat form").onsubmit = async (event) => {
    event.preventDefault();
    const text = input.value;
    input.value = "";
    const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ text }) };
    const response = await fetch(`chat?${asMe}`, post).catch(() => null);
    if (!response?.ok) [input.value, status.value] = [text, "That was not sent. Try again."];
  };
  return {
    messages: ({ data }) => show(JSON.parse(data)),
    "messages.snapshot"({ data }) {
      log.replaceChildren();
      JSON.parse(data).forEach(show);
    },
    visitors({ data }) {
      const names = JSON.parse(data).map((name) => (name === me ? `${name} (you)` : name));
      $("#visitors").textContent = `Here: ${names.join(", ")}`;
    },
  };
}

function feed() {
  const [status, toggle] = [$("#chat output"), $("#chat [name=connection]")];
  const states = { open: "Connected.", reconnecting: "Reconnecting…", paused: "Paused." };
  const listeners = { ...chart(), ...chat() };
  let connection, lastEventId;

  const drop = (why) => {
    connection.abort();
    [status.value, toggle.textContent, $("#visitors").textContent] = [why, "Reconnect", ""];
  };
  const connect = () => {
    const { signal } = (connection = new AbortController());
    toggle.textContent = "Drop the connection";
    follow(`chat/live?${asMe}`, listeners, {
      lastEventId,
      signal,

      // On HTTP/1.1 a browser has six connections to a host, for all its tabs.
      pauseWhenHidden: true,
      onPosition: (position) => (lastEventId = position.lastEventId),
      onState: (state) => (status.value = states[state]),
    }).catch((error) => signal.aborted || drop(`That failed: ${error.message}`));
  };
  toggle.onclick = () => (connection.signal.aborted ? connect() : drop("Dropped."));
  connect();
}

function upload() {
  const [status, progress] = [$("#upload output"), $("#upload progress")];

  // The digest exists on HTTPS and localhost only.
  const checksum = async (file) => {
    const digest = await crypto.subtle?.digest("SHA-256", await file.arrayBuffer());
    return digest && [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  };
  $("#upload input").onchange = async ({ target: { files: [file] } }) => {
    if (!file) return;
    if (file.size > 256 * 2 ** 20) return (status.value = `${file.name} is larger than 256 MB.`);
    [status.value, progress.value] = [`Sending ${file.name}…`, 0];
    const sha256 = await checksum(file);

    // Only XMLHttpRequest reports an upload's progress.
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
    request.onerror = () => (status.value = "The upload was cut off, and nothing was kept.");
    request.onload = () => {
      const { size, sha256: saved, detail } = request.response;
      progress.value = saved ? 1 : 0;
      status.value = saved ? `${file.name}: ${size.toLocaleString("en")} bytes, SHA-256 ${saved}` : detail;
    };
    request.open("POST", sha256 ? `upload?sha256=${sha256}` : "upload");
    request.send(file);
  };
}

function lab() {
  const status = $("#lab output");
  const lessons = {
    abort: "You left, so the source was stopped and released.",
    stall: "The source waited with you, a few socket buffers ahead. After three seconds you were dropped.",
    fail: "The transfer broke, so your browser could not mistake it for a whole one.",
  };
  const watch = () => new Promise((resolve, reject) => {
    const watching = new AbortController();
    const message = ({ data }) => {
      const { open, produced, outcome } = JSON.parse(data);
      $("#produced").textContent = megabytes(produced);
      $("#open").textContent = open;
      $("#outcome").textContent = outcome ?? "…";
      if (outcome && open === 0) resolve(watching.abort());
    };
    follow("lab/counters", { message }, { signal: watching.signal }).catch(reject);
  });
  onClick("#lab button", status, async (fault) => {
    [status.value, $("#outcome").textContent] = ["Streaming…", "…"];
    const abort = new AbortController();
    const query = fault === "fail" ? "?failAt=1280" : "";
    const reader = (await fetch(`lab/stream${query}`, { signal: abort.signal, cache: "no-store" })).body.getReader();
    const ended = watch();
    try {
      for (let received = 0; fault === "fail" || received < 20 * 2 ** 20; ) {
        received += (await reader.read()).value.length;
        $("#received").textContent = megabytes(received);
      }
    } catch (error) {
      if (fault !== "fail") throw error;
    }
    if (fault === "abort") abort.abort();
    await ended;
    abort.abort();
    status.value = lessons[fault];
  });
}

[answers, report, feed, upload, lab].forEach((start) => start());
