import { ApiKeys, LoginThrottle, OneTimeTokens, Sessions } from '@keymesh/token/sessions';
import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
  type OnModuleInit,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { digest, nonce } from '../base/text.js';
import { credentialsOf, EmbeddedIssuer } from './embedded-issuer.js';
import { EmbeddedThrottle } from './embedded-throttle.js';
import { IssuerStatus, type KeymeshIssuerOptions, OPTIONS } from './issuer-options.js';
import { readThrottleOptions } from './login-options.js';
import { RefreshCookie } from './refresh-cookie.js';
import { checkWiring } from './wiring-check.js';

/** For `useClass` and `useExisting`. */
export interface KeymeshIssuerOptionsFactory {
  createKeymeshIssuerOptions(): KeymeshIssuerOptions | Promise<KeymeshIssuerOptions>;
}

/** Give one of `useFactory`, `useClass` and `useExisting`. */
export type KeymeshIssuerAsyncOptions = ConfigurableModuleAsyncOptions<
  KeymeshIssuerOptions,
  'createKeymeshIssuerOptions'
>;

const { ConfigurableModuleClass: Configurable } = new ConfigurableModuleBuilder<KeymeshIssuerOptions>({
  optionsInjectionToken: OPTIONS,
})
  .setFactoryMethodName('createKeymeshIssuerOptions')
  .build();

const identities = new WeakMap<object, string>();

/** Equal for options that are equal, where functions and objects are equal only to themselves. */
function fingerprint(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(fingerprint).join()}]`;
  if (typeof value !== 'function' && (typeof value !== 'object' || !value)) return digest(String(value));
  if (!identities.has(value)) identities.set(value, nonce());
  return identities.get(value) as string;
}

/**
 * Holds one issuer, which KeymeshIssuerModule exports again. Nest 10 takes the first match of an export that is
 * passed on, but lets a later global module override a direct one, and so another realm's issuer.
 */
@Module({})
class KeymeshIssuerCoreModule {}

function issuerModule(options: KeymeshIssuerAsyncOptions, given: object | undefined): DynamicModule {
  const isLiteral = given?.constructor === Object;
  const { imports, providers = [] } = Configurable.registerAsync(options);
  const core: DynamicModule = {
    module: KeymeshIssuerCoreModule,
    // Nest starts global modules first, and stops them last.
    global: true,
    imports,
    providers: [
      ...providers,
      // Nest 10 names a module by its text, and would take two whose factories read alike for one.
      { provide: 'keymesh:issuer-id', useValue: fingerprint(isLiteral ? Object.entries(given) : given) },
      {
        // It injects nothing of the app's, so it runs whatever scope the options have.
        provide: 'keymesh:issuer-check',
        inject: [ModulesContainer],
        useFactory: (modules: ModulesContainer): OnModuleInit => ({
          onModuleInit: () => checkWiring(modules),
        }),
      },
      {
        provide: Sessions,
        inject: [OPTIONS, ModuleRef],
        useFactory: (resolved: KeymeshIssuerOptions, modules: ModuleRef) =>
          new EmbeddedIssuer(resolved, modules),
      },
      { provide: IssuerStatus, useExisting: Sessions },
      {
        provide: OneTimeTokens,
        inject: [Sessions],
        useFactory: (sessions: Sessions) => credentialsOf(sessions).oneTimeTokens,
      },
      {
        provide: ApiKeys,
        inject: [Sessions],
        useFactory: (sessions: Sessions) => credentialsOf(sessions).apiKeys,
      },
      {
        provide: RefreshCookie,
        inject: [Sessions, OPTIONS],
        useFactory: (sessions: Sessions, { sessionMax, refreshCookie }: KeymeshIssuerOptions) =>
          new RefreshCookie(sessions, { maxAge: sessionMax ?? undefined, ...refreshCookie }),
      },
      {
        provide: LoginThrottle,
        inject: [Sessions, OPTIONS],
        useFactory: (sessions: Sessions, { loginThrottle }: KeymeshIssuerOptions) =>
          new EmbeddedThrottle(sessions, readThrottleOptions(loginThrottle)),
      },
    ],
    exports: [Sessions, OneTimeTokens, ApiKeys, IssuerStatus, RefreshCookie, LoginThrottle],
  };
  return { module: KeymeshIssuerModule, global: true, imports: [core], exports: [KeymeshIssuerCoreModule] };
}

/**
 * Makes each instance of the app an issuer, and provides `Sessions`, `OneTimeTokens`, `ApiKeys`, `RefreshCookie` and
 * `LoginThrottle`. It mounts no route.
 */
@Module({})
export class KeymeshIssuerModule {
  static forRoot(options: KeymeshIssuerOptions): DynamicModule {
    // By way of a factory, because Nest 10 serialises a module's values to name it.
    return issuerModule({ useFactory: () => options }, options);
  }

  static forRootAsync(options: KeymeshIssuerAsyncOptions): DynamicModule {
    return issuerModule(options, options);
  }
}
