import { MIB } from "../base/units.js";

export const MAX_HEADER_BYTES = 256;
/** A request before `hello`, or on a grant. */
export const MAX_SMALL_REQUEST_BYTES = MIB;
export const MAX_REQUEST_BYTES = 64 * MIB;
/** Room for every value of the largest vault. */
export const MAX_REPLY_BYTES = 320 * MIB;
export const MAX_DEPTH = 16;
/** Objects, arrays and list items in one message. Parsed, each costs far more memory than its bytes. */
export const MAX_ITEMS = 1_500_000;
export const MAX_GLOBS = 100;

export const MAX_CONNECTIONS = 512;
/** Requests of one connection that the daemon works on at once. The rest wait in the socket. */
export const MAX_IN_FLIGHT = 8;
/** Large unfinished requests and unread replies, over the user's own connections. Grants share as much again. */
export const MAX_BUFFERED_BYTES = 128 * MIB;
/** For `hello`, for the rest of a message, and for a reply to be read. Large messages get one second more per MiB. */
export const STALL_MS = 5000;
/** How often the daemon says that it is still working on a request. */
export const WORKING_MS = 1000;
