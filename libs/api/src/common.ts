/** One page of any list. */
export interface Page<Item> {
  readonly items: readonly Item[];
  /** Send it back as `cursor` for the next page. Null on the last. */
  readonly next_cursor: string | null;
}

/** Every refusal under `/api/v1`. */
export interface ErrorAnswer {
  readonly error: string;
  readonly message: string;
}
