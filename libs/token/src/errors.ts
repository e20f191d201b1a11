/** Every error code, with the HTTP status that carries it. */
export const ERROR_STATUS = {
  invalid_request: 400,
  invalid_credentials: 401,
  second_factor_required: 401,
  missing_token: 401,
  invalid_token: 401,
  expired_token: 401,
  revoked_token: 401,
  insufficient_user_authentication: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  too_many_requests: 429,
  unavailable: 503,
} as const;

/** The `error` of a refusal. Rely on it, and not on the message. */
export type ErrorCode = keyof typeof ERROR_STATUS;

/** A refusal. Its message is safe to show to the caller: it never holds a token, password or secret. */
export class KeymeshError extends Error {
  /** Marks an error that must extend another class, such as Nest's HttpException, as one of these. */
  static readonly brand: unique symbol = Symbol.for('keymesh.error') as never;

  static override [Symbol.hasInstance](value: unknown): boolean {
    if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
    return (
      this === KeymeshError && typeof value === 'object' && value !== null && KeymeshError.brand in value
    );
  }

  override readonly name: string = 'KeymeshError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    /** Seconds after which trying again may succeed. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}
