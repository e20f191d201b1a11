import { randomUUID } from 'node:crypto';
import type { RegistrySource } from '@keymesh/registry';
import { Access } from '@keymesh/verifier';
import { checkServiceAudience, partsOf, readTrust } from '@keymesh/verifier/engine';
import { type DynamicModule, Inject, Module, Optional, type Provider } from '@nestjs/common';
import {
  APP_GUARD,
  ApplicationConfig,
  ExternalContextCreator,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { RouteCatalog } from '../handlers/route-catalog.js';
import { TokenVerifier } from '../verifier/token-verifier.js';
import { ApiKeysProvider } from './api-keys-provider.js';
import { Installation } from './installation.js';
import {
  type KeymeshModuleAsyncOptions,
  type KeymeshOptions,
  type KeymeshOptionsFactory,
  OPTIONS,
  SOURCE,
  TEST_SOURCE,
  warnOfUnknownOptions,
} from './keymesh-options.js';
import { GuardSlot, Presence } from './presence.js';

/** The options as the verifier takes them, which knows no providers. */
const RESOLVED = Symbol('Keymesh resolved options');

function resolveOptions(options: KeymeshOptions, apiKeys: ApiKeysProvider): KeymeshOptions {
  warnOfUnknownOptions(options);
  return options.apiKeys === true ? { ...options, apiKeys } : options;
}

function createVerifier(options: KeymeshOptions, source: RegistrySource | null): TokenVerifier {
  // Before the test's source is put in, so that a test refuses what production would.
  checkServiceAudience(options);
  readTrust(options);
  return new TokenVerifier(source ? { ...options, redis: undefined, trust: undefined, source } : options);
}

/** A test may have put a mock in the verifier's place. The guard then gets one of its own, which is never opened. */
function realVerifier(
  injected: unknown,
  options: KeymeshOptions,
  source: RegistrySource | null,
): TokenVerifier {
  return injected instanceof TokenVerifier ? injected : createVerifier(options, source);
}

async function install(
  presence: Presence,
  options: KeymeshOptions,
  injected: unknown,
  source: RegistrySource | null,
  modules: ModulesContainer,
  config: ApplicationConfig,
  http: HttpAdapterHost,
  externalContexts: ExternalContextCreator,
): Promise<Installation> {
  const verifier = realVerifier(injected, options, source);
  const installation = new Installation({ modules, config, http, externalContexts }, options, verifier);
  return (presence.installed = await installation.watch());
}

const PROVIDERS: Provider[] = [
  {
    provide: Presence,
    inject: [ModulesContainer, ApplicationConfig],
    useFactory: (modules: ModulesContainer, config: ApplicationConfig) => new Presence(modules, config),
  },
  { provide: APP_GUARD, inject: [Presence], useFactory: (presence: Presence) => new GuardSlot(presence) },
  { provide: TEST_SOURCE, useValue: null },
  {
    provide: ApiKeysProvider,
    inject: [ModulesContainer, OPTIONS],
    useFactory: (modules: ModulesContainer, options: KeymeshOptions) => new ApiKeysProvider(modules, options),
  },
  { provide: RESOLVED, inject: [OPTIONS, ApiKeysProvider], useFactory: resolveOptions },
  { provide: TokenVerifier, inject: [RESOLVED, TEST_SOURCE], useFactory: createVerifier },
  {
    provide: SOURCE,
    inject: [TokenVerifier, RESOLVED, TEST_SOURCE],
    useFactory: (...given: Parameters<typeof realVerifier>) =>
      partsOf(realVerifier(...given)).gate.authenticator.source,
  },
  {
    provide: Installation,
    inject: [
      Presence,
      RESOLVED,
      TokenVerifier,
      TEST_SOURCE,
      ModulesContainer,
      ApplicationConfig,
      HttpAdapterHost,
      ExternalContextCreator,
    ],
    useFactory: install,
  },
  { provide: RouteCatalog, inject: [Installation], useFactory: ({ catalog }: Installation) => catalog },
  { provide: Access, inject: [Installation], useFactory: ({ access }: Installation) => access },
];

function optionProviders({
  inject,
  useFactory,
  useClass,
  useExisting,
}: KeymeshModuleAsyncOptions): Provider[] {
  const token = useClass ?? useExisting;
  if (useFactory && !token) return [{ provide: OPTIONS, inject, useFactory }];
  if (!token || useFactory || (useClass && useExisting)) {
    throw new Error('KeymeshModule.forRootAsync needs exactly one of useFactory, useClass and useExisting.');
  }
  const create = (factory: Partial<KeymeshOptionsFactory>): unknown => {
    if (typeof factory.createKeymeshOptions === 'function') return factory.createKeymeshOptions();
    throw new Error('The class given to KeymeshModule.forRootAsync needs a createKeymeshOptions() method.');
  };
  return [{ provide: OPTIONS, inject: [token], useFactory: create }, ...(useClass ? [useClass] : [])];
}

/** Import it once, and every handler of the app needs a valid token unless a decorator says otherwise. */
@Module({})
export class KeymeshModule {
  /** @internal */
  constructor(@Optional() @Inject(Presence) private readonly presence?: Presence) {
    if (!presence)
      throw new Error('KeymeshModule guards nothing by itself. Import KeymeshModule.forRoot(…).');
  }

  /**
   * It adds no middleware. This is Nest's one hook between building the providers and binding the routes.
   * @internal
   */
  configure(): void {
    this.presence?.installed?.beforeRoutes();
  }

  static forRoot<User = unknown, OwnClaims = unknown>(
    options: KeymeshOptions<User, OwnClaims>,
  ): DynamicModule {
    return KeymeshModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync<User = unknown, OwnClaims = unknown>(
    options: KeymeshModuleAsyncOptions<User, OwnClaims>,
  ): DynamicModule {
    // Nest 10 takes two modules that look alike for one, and would drop the second's options without a word.
    const identity = { provide: 'keymesh:set-up', useValue: randomUUID() };
    return {
      module: KeymeshModule,
      global: true,
      imports: options.imports ?? [],
      providers: [identity, ...optionProviders(options), ...PROVIDERS],
      exports: [TokenVerifier, RouteCatalog, Access, SOURCE, Presence],
    };
  }
}
