import { ApiKeys } from '@keymesh/token/sessions';
import { badOption, type KeyExchanger } from '@keymesh/verifier/engine';
import type { OnModuleInit } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { KeymeshOptions } from './keymesh-options.js';

/** What `apiKeys: true` stands for. It is found late, and not injected, since an embedded issuer uses the guard's mirror. */
export class ApiKeysProvider implements KeyExchanger, OnModuleInit {
  private found: ApiKeys | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly options: KeymeshOptions,
  ) {}

  onModuleInit(): void {
    if (this.options.apiKeys === true) this.find();
  }

  exchange(key: string): ReturnType<ApiKeys['exchange']> {
    return (this.found ??= this.find()).exchange(key);
  }

  private find(): ApiKeys {
    const providers = [...this.modules.values()].flatMap((module) => module.providers.get(ApiKeys) ?? []);
    if (providers.some((provider) => !provider.isDependencyTreeStatic())) {
      throw badOption('apiKeys', 'is true, but the ApiKeys provider is request-scoped. Make it a singleton');
    }
    const all = [...new Set(providers.map(({ instance }) => instance as ApiKeys))];
    if (all.length === 0) {
      throw badOption(
        'apiKeys',
        'is true, but the app has no ApiKeys provider. Import KeymeshIssuerModule, or give { issuers: [url] }',
      );
    }
    const realms = [this.options.realm ?? []].flat();
    // A test's stand-in may have no realm.
    const [only, ...others] = all.filter(
      ({ realm }) => realms.length === 0 || !realm || realms.includes(realm),
    );
    if (only && others.length === 0) return only;
    throw badOption(
      'apiKeys',
      `is true, but the app has ApiKeys of ${all.map(({ realm }) => realm).join(' and of ')}. Set "realm" to one of them, or give { issuers: [url] }`,
    );
  }
}
