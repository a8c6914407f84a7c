/** The kinds of file that `import` reads. */
export const IMPORT_FORMATS = ["dotenv", "json", "tokenring", "envenc"] as const;

/** One of {@link IMPORT_FORMATS}. */
export type ImportFormat = (typeof IMPORT_FORMATS)[number];
