/** The guard's `TestIssuer`, as far as tokens go. */
export interface TestSigner {
  token(role: string, claims: Record<string, unknown>): string;
  revoke(token: string): void;
}

/** What `TestSessions` shares with its one-time tokens and API keys. Times are in seconds. */
export interface TestRealm {
  readonly name: string;
  readonly roles: readonly string[];
  readonly tokenTtl: number;
  readonly signer: TestSigner;
  now(): number;
  /** Runs a call as the embedded issuer does: an outage refuses it, and its errors are fit for Nest. */
  attempt<Result>(call: () => Promise<Result>): Promise<Result>;
  /** Throws if `endAll` or `update` has changed the subject since this version. */
  assertUnchanged(subject: string, version: number | undefined): void;
}
