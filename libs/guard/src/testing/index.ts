import { TestIssuer as PlainTestIssuer } from '@keymesh/verifier/testing';
import { TEST_SOURCE } from '../module/keymesh-options.js';

export type { TestClaims } from '@keymesh/verifier/testing';

interface ModuleBuilder<Builder> {
  overrideProvider(token: unknown): { useValue(value: unknown): Builder };
}

/** Signs real tokens for the real guard, with no Redis and no issuer. Its key is made afresh, in memory. */
export class TestIssuer extends PlainTestIssuer {
  /** Makes the app of `Test.createTestingModule(…)` trust this issuer, and leave Redis alone. */
  attach<Builder>(builder: ModuleBuilder<Builder>): Builder {
    return builder.overrideProvider(TEST_SOURCE).useValue(this.source);
  }
}
