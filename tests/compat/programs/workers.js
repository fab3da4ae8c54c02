// Workers that share memory and pass messages, beside libuv's thread pool and a child process.
"use strict";
const { execFile } = require("node:child_process");
const crypto = require("node:crypto");
const { once } = require("node:events");
const { promisify } = require("node:util");
const { Worker, isMainThread, parentPort, workerData } = require("node:worker_threads");

const WORKERS = 4;
const [COUNTER, TURN] = [0, 1];

function work({ id, shared }) {
  for (let i = 0; i < 200000; i++) Atomics.add(shared, COUNTER, 1);

  for (let mine = id; mine < 400; mine += WORKERS) {
    for (let turn; (turn = Atomics.load(shared, TURN)) !== mine; ) Atomics.wait(shared, TURN, turn);
    Atomics.store(shared, TURN, mine + 1);
    Atomics.notify(shared, TURN);
  }

  // Enough garbage to start the collector's helper threads.
  const records = Array.from({ length: 200000 }, (_, i) => ({ text: `${id}:${i}` }));
  parentPort.postMessage(crypto.createHash("sha256").update(JSON.stringify(records)).digest("hex"));
}

async function main() {
  const shared = new Int32Array(new SharedArrayBuffer(8));
  const ids = [...Array(WORKERS).keys()];
  const workers = ids.map((id) => new Worker(__filename, { workerData: { id, shared } }));
  const digests = Promise.all(workers.map((worker) => once(worker, "message")));
  const pbkdf2 = promisify(crypto.pbkdf2);
  const keys = Promise.all(ids.map((id) => pbkdf2("password", `${id}`, 30000, 8, "sha256")));

  console.log("child:", (await promisify(execFile)("echo", ["hello"])).stdout.trim());
  console.log("keys:", ...(await keys).map((key) => key.toString("hex")));
  console.log("digests:", ...(await digests).flat());
  console.log("counter and turn:", ...shared);
}

if (isMainThread) main();
else work(workerData);
