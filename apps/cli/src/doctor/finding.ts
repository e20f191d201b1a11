export interface Finding {
  readonly check: string;
  /** `skipped`: it could not be checked, and the message says why. */
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  readonly message: string;
  /** How to fix it, or how to make the check possible. */
  readonly fix?: string;
}

export type Outcome = Omit<Finding, 'check'>;

export const ok = (message: string): Outcome => ({ status: 'ok', message });
export const warning = (message: string, fix: string): Outcome => ({ status: 'warning', message, fix });
export const failed = (message: string, fix: string): Outcome => ({ status: 'failed', message, fix });
export const skipped = (message: string, fix?: string): Outcome => ({ status: 'skipped', message, fix });

/** For a check that Redis failed. */
export const unanswered = (error: unknown): Outcome =>
  failed(
    `Redis gave no usable answer: ${(error as Error).message}`,
    'Check KEYMESH_REDIS_URL, and the log of Redis.',
  );
