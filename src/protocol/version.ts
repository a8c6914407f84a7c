/** Filled in from package.json by the build. */
declare const PACKAGE_VERSION: string;

/** This release. */
export const VERSION: string = PACKAGE_VERSION;

/** Raised only when a client and a daemon could no longer understand each other. New methods do not raise it. */
export const PROTOCOL_VERSION = 1;
