import type { RegistrySource } from '@keymesh/registry';
import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AccessRules } from '../access/access-rules.js';
import { Gate } from '../access/gate.js';
import { createTokenReader } from '../transports/token-reader.js';
import { TokenVerifier } from '../verifier/token-verifier.js';
import { checkServiceAudience } from '../verifier/verifier-options.js';
import { KeymeshGuard } from './keymesh-guard.js';
import { type KeymeshAsyncOptions, type KeymeshOptions, OPTIONS, TEST_SOURCE } from './keymesh-options.js';
import { registerMetrics } from './metrics.js';

const PROVIDERS: Provider[] = [
  { provide: TEST_SOURCE, useValue: null },
  {
    provide: TokenVerifier,
    inject: [OPTIONS, TEST_SOURCE],
    useFactory: (options: KeymeshOptions, source: RegistrySource | null) => {
      checkServiceAudience(options);
      return new TokenVerifier(source ? { ...options, redis: undefined, source } : options);
    },
  },
  {
    provide: AccessRules,
    inject: [OPTIONS],
    useFactory: ({ policy }: KeymeshOptions) => new AccessRules(policy),
  },
  {
    provide: Gate,
    inject: [OPTIONS, TokenVerifier],
    useFactory: ({ metrics }: KeymeshOptions, verifier: TokenVerifier) => {
      const gate = new Gate(verifier);
      if (metrics) registerMetrics(metrics, verifier, gate);
      return gate;
    },
  },
  {
    provide: KeymeshGuard,
    inject: [OPTIONS, AccessRules, Gate],
    useFactory: ({ jwtFromRequest }: KeymeshOptions, rules: AccessRules, gate: Gate) =>
      new KeymeshGuard(rules, gate, createTokenReader(jwtFromRequest)),
  },
  { provide: APP_GUARD, useExisting: KeymeshGuard },
];

/** Import it once, and every handler of the app needs a valid token unless a decorator says otherwise. */
@Module({})
export class KeymeshModule {
  static forRoot(options: KeymeshOptions): DynamicModule {
    return KeymeshModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: KeymeshAsyncOptions): DynamicModule {
    return {
      module: KeymeshModule,
      global: true,
      imports: imports ?? [],
      providers: [{ provide: OPTIONS, inject, useFactory }, ...PROVIDERS],
      exports: [TokenVerifier],
    };
  }
}
