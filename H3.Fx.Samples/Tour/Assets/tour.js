import { follow } from "./follow.js";

const $ = (selector) => document.querySelector(selector);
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
  const endings = { finish: "Done.", abort: "Stopped." };
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const chat = (path = "") => `api/chat/${sessionStorage.chat}${path}`;
  let connection;

  // Gives true if the stream has said how the answer ended. Each stream begins with the answer's first word.
  async function show(response) {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", read; !(read = await reader.read()).done; ) {
      const lines = (rest + read.value).split("\n");
      rest = lines.pop();
      for (const chunk of lines.filter((line) => line.startsWith("data: {")).map((line) => JSON.parse(line.slice(6)))) {
        if (chunk.type === "start") [answer.textContent, status.value] = ["", "Answering…"];
        if (chunk.type === "text-delta") answer.append(chunk.delta);
        answer.scrollTop = answer.scrollHeight;
        const ending = chunk.errorText ?? endings[chunk.type];
        if (ending) return (status.value = ending), true;
      }
    }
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
    for (; !signal.aborted; question = null, await pause(1000)) {
      try {
        const post =
          { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question) };
        const response = await fetch(question ? "api/chat" : chat("/stream"), { ...(question && post), signal });
        if (response.status === 204) return await showSaved(signal);
        if (question && !response.ok) return (status.value = (await response.json()).detail);
        if (response.ok && (await show(response))) return;
      } catch {
        // It was cut, by the button or by the network.
      }
      if (!signal.aborted) status.value = "Reconnecting…";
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

function chart() {
  let [stop, points, isPaused] = [null, [], false];
  const draw = (key) => $(`#chart .${key}`).setAttribute("points", points.map((p, x) => `${x},${-p[key]}`).join(" "));

  // A browser has six connections to a host for all its tabs, so a hidden tab gives this one back.
  const connect = () => {
    stop?.();
    if (isPaused || document.hidden) return;
    stop = follow("chart", {
      message({ data }) {
        points = [...points.slice(-100), JSON.parse(data)];
        ["value", "average"].forEach(draw);
      },
    });
  };
  $("#chart button").onclick = ({ target }) => {
    isPaused = !isPaused;
    target.textContent = isPaused ? "Resume" : "Pause";
    connect();
  };
  document.addEventListener("visibilitychange", connect);
  connect();
}

function chat() {
  const [log, status, input] = [$("#rooms ol"), $("#rooms output"), $("#rooms input")];
  const toggle = $("#rooms [name=connection]");
  let [stop, lastEventId] = [null, ""];

  const show = (text, id) => {
    lastEventId = id;
    log.append(Object.assign(document.createElement("li"), { textContent: text }));
    if (log.children.length > 200) log.firstChild.remove();
    log.scrollTop = log.scrollHeight;
  };
  const connect = () => {
    stop = follow("rooms/tour", {
      // A new client is safe from a drop only once it has been told its position.
      open: () => lastEventId && (status.value = "Connected."),
      error: () => (status.value = "Reconnecting…"),
      message: (event) => show(event.data, event.lastEventId),
      "topic-position": (event) => ([lastEventId, status.value] = [event.lastEventId, "Connected."]),
      "topic-reset": (event) => show("(Some messages were missed.)", event.lastEventId),
    }, lastEventId);
    toggle.textContent = "Drop the connection";
  };
  toggle.onclick = () => {
    if (!stop) return connect();
    stop();
    [stop, status.value, toggle.textContent] = [null, "Dropped.", "Reconnect"];
  };
  $("#rooms form").onsubmit = async (event) => {
    event.preventDefault();
    const body = input.value;
    input.value = "";
    const response = await fetch("rooms/tour", { method: "POST", body }).catch(() => null);
    if (!response?.ok) [input.value, status.value] = [body, "That was not sent. Try again."];
  };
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
    const counters = new EventSource("lab/counters");
    const end = (settle) => {
      counters.close();
      settle(new Error("the counters were cut off"));
    };
    counters.onerror = () => end(reject);
    counters.onmessage = ({ data }) => {
      const { open, produced, outcome } = JSON.parse(data);
      $("#produced").textContent = megabytes(produced);
      $("#open").textContent = open;
      $("#outcome").textContent = outcome ?? "…";
      if (outcome && open === 0) end(resolve);
    };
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

[answers, report, chart, chat, upload, lab].forEach((start) => start());
