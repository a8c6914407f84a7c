// Loading `node:net` and its streams is half of what `get` would add to Node's start, so the short path uses the pipe
// handle beneath them. That is not a public interface. It is used only on the versions of Node that the tests run on.
import { type Dial, dialSocket } from "../../transport/socket.js";

const TESTED_VERSIONS = ["20", "22", "24"];

interface Request {
  oncomplete(status: number): void;
}

interface Pipe {
  onread(): void;
  useUserBuffer(buffer: Uint8Array): void;
  connect(request: Request, path: string): number;
  readStart(): number;
  writeBuffer(request: Request, bytes: Uint8Array): number;
  ref(): void;
  unref(): void;
  close(): void;
}

interface Bindings {
  pipe_wrap: { Pipe: new (type: number) => Pipe; PipeConnectWrap: new () => Request; constants: { SOCKET: number } };
  stream_wrap: {
    WriteWrap: new () => Request;
    streamBaseState: Int32Array;
    kReadBytesOrError: number;
    kLastWriteWasAsync: number;
  };
}

type Binding = <Name extends keyof Bindings>(name: Name) => Bindings[Name];

function systemError(status: number): Error {
  const code = process.getBuiltinModule("node:util").getSystemErrorName(status);
  return Object.assign(new Error(code), { code });
}

function dialWith(binding: Binding): Dial {
  const { Pipe, PipeConnectWrap, constants } = binding("pipe_wrap");
  const { WriteWrap, streamBaseState: state, kReadBytesOrError, kLastWriteWasAsync } = binding("stream_wrap");
  return (address, buffer, { connected, received, lost }) => {
    const pipe = new Pipe(constants.SOCKET);
    let early: (() => void)[] | undefined = [];
    pipe.useUserBuffer(buffer);
    pipe.onread = () => {
      const length = state[kReadBytesOrError] as number;
      if (length < 0) lost();
      else received(length);
    };
    const opened = (status: number): void => {
      const failure = status || pipe.readStart();
      if (failure) {
        lost(systemError(failure));
        return;
      }
      connected();
      const writes = early ?? [];
      early = undefined;
      for (const write of writes) write();
    };
    const refused = pipe.connect(Object.assign(new PipeConnectWrap(), { oncomplete: opened }), address);
    if (refused) setImmediate(opened, refused);
    const write = (bytes: Uint8Array, done: (error?: unknown) => void): void => {
      const oncomplete = (status: number): void => {
        done(status ? systemError(status) : undefined);
        if (status) lost();
      };
      const status = pipe.writeBuffer(Object.assign(new WriteWrap(), { oncomplete }), bytes);
      if (status || !state[kLastWriteWasAsync]) oncomplete(status);
    };
    return {
      write: (bytes, done) => void (early ? early.push(() => write(bytes, done)) : write(bytes, done)),
      hold: (held) => (held ? pipe.ref() : pipe.unref()),
      destroy: () => pipe.close(),
    };
  };
}

/** The quickest way to the daemon that this Node allows. */
export function quickestDial(): Dial {
  const { binding } = process as unknown as { binding?: Binding };
  const tested = process.platform === "linux" && TESTED_VERSIONS.includes(process.versions.node.split(".")[0] ?? "");
  try {
    // With --pending-deprecation the function has another name, and would print a warning.
    return tested && binding?.name === "binding" ? dialWith(binding) : dialSocket;
  } catch {
    // Node's permission model forbids it.
    return dialSocket;
  }
}
