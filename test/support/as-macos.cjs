// Preloaded into a command, this has it take the branches for macOS on Linux. It stands in for what differs in the
// ways that those branches rely on. It is no test of macOS itself, where it does nothing.
const { ChildProcess } = require("node:child_process");
const fs = require("node:fs");
const net = require("node:net");

const failure = (code) => Object.assign(new Error(code), { code });

function loadOwnLibrary() {
  try {
    const koffi = require("koffi");
    const { load } = koffi;
    koffi.load = (path) => load(path?.includes("libSystem") ? null : path);
  } catch {
    // The test has turned native code off.
  }
}

function hideProc() {
  for (const name of ["readFileSync", "readdirSync", "readlinkSync", "existsSync"]) {
    const real = fs[name];
    fs[name] = (path, ...rest) => real(String(path).startsWith("/proc") ? "/no/proc" : path, ...rest);
  }
}

/** There a child gets only the descriptors that are named. Node cannot close one for a child, so it is covered. */
function withholdDescriptors() {
  const { spawn } = ChildProcess.prototype;
  const high = fs.readdirSync("/dev/fd").filter((fd) => fd >= 50 && fd < 64);
  ChildProcess.prototype.spawn = function (options) {
    if (!Array.isArray(options.stdio)) return spawn.call(this, options);
    const stdio = Array.from({ length: 64 }, (_, fd) => options.stdio[fd] ?? "ignore");
    const nothing = fs.openSync("/dev/null", "r");
    for (const fd of high) if (stdio[fd] === "ignore") stdio[fd] = nothing;
    try {
      return spawn.call(this, { ...options, stdio });
    } finally {
      fs.closeSync(nothing);
    }
  };
}

function refuseWhenQueueIsFull() {
  const { emit } = net.Socket.prototype;
  net.Socket.prototype.emit = function (event, error, ...rest) {
    const isFull = event === "error" && error.code === "EAGAIN";
    return emit.call(this, event, isFull ? failure("ECONNREFUSED") : error, ...rest);
  };
}

if (process.platform === "linux") {
  loadOwnLibrary();
  hideProc();
  withholdDescriptors();
  refuseWhenQueueIsFull();
  Object.defineProperty(process, "platform", { value: "darwin" });
}
