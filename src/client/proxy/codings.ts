// A compressed response is opened, scrubbed and compressed again, so the client gets the coding that it is told of.
import type { Transform } from "node:stream";
import zlib from "node:zlib";

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, BROTLI_PARAM_QUALITY } = zlib.constants;
const ZSTD_FLUSH = 1;
/** Each chunk is flushed, for streams of events. The way to the client is short, so speed counts and size does not. */
const QUICK = { flush: Z_SYNC_FLUSH, level: 1 };
const QUICK_BROTLI = { flush: BROTLI_OPERATION_FLUSH, params: { [BROTLI_PARAM_QUALITY]: 1 } };
const MAX_LAYERS = 4;

type Coding = Record<"open" | "close", () => Transform>;

const GZIP: Coding = { open: () => zlib.createGunzip(), close: () => zlib.createGzip(QUICK) };
const CODINGS = new Map<string, Coding>([
  ["gzip", GZIP],
  ["x-gzip", GZIP],
  ["deflate", { open: () => zlib.createInflate(), close: () => zlib.createDeflate(QUICK) }],
  ["br", { open: () => zlib.createBrotliDecompress(), close: () => zlib.createBrotliCompress(QUICK_BROTLI) }],
]);

// Node has these from 22.15 on.
const { createZstdCompress: pack, createZstdDecompress: unpack } = zlib as Partial<
  Record<"createZstdCompress" | "createZstdDecompress", (options?: object) => Transform>
>;
if (pack && unpack) CODINGS.set("zstd", { open: () => unpack(), close: () => pack({ flush: ZSTD_FLUSH }) });

/** An `Accept-Encoding` header without the codings that we could not look into. */
export function readableCodings(accepted: string): string {
  const isReadable = (item: string): boolean => CODINGS.has(item.replace(/;.*/, "").trim().toLowerCase());
  return accepted.split(",").filter(isReadable).join(",").trim() || "identity";
}

/** The streams that apply `inner` to a body with this `Content-Encoding`. Undefined if we cannot open it. */
export function around(inner: Transform, encoding = ""): Transform[] | undefined {
  const names = encoding
    .toLowerCase()
    .split(/[,\s]+/)
    .filter((name) => name && name !== "identity");
  const codings = names.flatMap((name) => CODINGS.get(name) ?? []);
  if (codings.length < names.length || codings.length > MAX_LAYERS) return undefined;
  return [...codings.toReversed().map(({ open }) => open()), inner, ...codings.map(({ close }) => close())];
}
