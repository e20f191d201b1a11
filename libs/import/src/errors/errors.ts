/** Stops the whole import. Its message is for the operator, and never holds a secret. */
export class ImportError extends Error {
  override readonly name = 'ImportError';
}

/** What is wrong with one user. The message quotes no value. */
export class BadRecord extends Error {}

/** The file may have lost its end, so no user is imported, though others could be skipped. */
export class CutShort extends BadRecord {}
