import { type ErrorCode, KeymeshError } from '@keymesh/token';
import { Access, type Principal } from '@keymesh/verifier';
import { HttpRefusal } from '../transports/http.js';

/** Nest answers it as it does the guard's refusals, and it is `instanceof KeymeshError` too. */
class AccessRefusal extends HttpRefusal {
  readonly [KeymeshError.brand] = true;
  readonly code: ErrorCode;

  constructor(refusal: KeymeshError) {
    super(refusal);
    this.code = refusal.code;
  }
}

function forNest<Result>(ask: () => Result): Result {
  try {
    return ask();
  } catch (error) {
    throw error instanceof KeymeshError && error.code !== 'invalid_request'
      ? new AccessRefusal(error)
      : error;
  }
}

/** The verifier's `Access`, whose refusals can leave a handler without becoming a 500. */
export class NestAccess extends Access {
  constructor(private readonly plain: Access) {
    super();
  }

  can(principal: Principal | undefined, operation: string, attributes?: object): boolean {
    return forNest(() => this.plain.can(principal, operation, attributes));
  }

  assert(principal: Principal | undefined, operation: string, attributes?: object): void {
    forNest(() => this.plain.assert(principal, operation, attributes));
  }

  operationsOf(principal: Principal | undefined): string[] {
    return forNest(() => this.plain.operationsOf(principal));
  }
}
