import { KeymeshError } from '@keymesh/token';
import { ApiKeys, LoginThrottle, OneTimeTokens, Sessions } from '@keymesh/token/sessions';
import { Scope } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { IssuerStatus, type KeymeshIssuerOptions, OPTIONS } from './issuer-options.js';
import { RefreshCookie } from './refresh-cookie.js';

// Nest has no public view of who injects what, so this reads its container. It changes nothing there.
type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;
type Provider = NonNullable<ReturnType<NestModule['providers']['get']>>;

const ISSUER_TOKENS: unknown[] = [
  Sessions,
  OneTimeTokens,
  ApiKeys,
  IssuerStatus,
  RefreshCookie,
  LoginThrottle,
];

const hostsIssuer = (module: NestModule): boolean => module.providers.has(OPTIONS);

const optionsOf = (host: NestModule): Partial<KeymeshIssuerOptions> =>
  (host.providers.get(OPTIONS)?.instance as KeymeshIssuerOptions | null) ?? {};

function dependenciesOf(provider: Provider): Provider[] {
  // Each is undefined where there are none, and an optional parameter leaves a hole.
  const parameters = provider.getCtorMetadata() as (Provider | undefined)[] | undefined;
  const properties = provider.getPropertiesMetadata() as { wrapper: Provider }[] | undefined;
  return [...(parameters ?? []), ...(properties ?? []).map(({ wrapper }) => wrapper)].filter(
    (dependency) => dependency !== undefined,
  );
}

function findRequestScoped(provider: Provider, seen = new Set<Provider>()): Provider | undefined {
  if (provider.scope === Scope.REQUEST) return provider;
  seen.add(provider);
  for (const dependency of dependenciesOf(provider)) {
    const found = seen.has(dependency) ? undefined : findRequestScoped(dependency, seen);
    // Name the app's provider, and not the REQUEST that it injects.
    if (found) return found.host?.providers.has(ModulesContainer) ? provider : found;
  }
  return undefined;
}

/** Nest adds the global modules after those that a module lists, and its own core module first among them. */
function listedImports(module: NestModule): NestModule[] {
  const imports = [...module.imports];
  const firstGlobal = imports.findIndex((imported) => imported.providers.has(ModulesContainer));
  return imports.slice(0, Math.max(0, firstGlobal));
}

/** The issuers that a module imports, itself or through modules that export them. */
function issuersAmong(imports: NestModule[], seen = new Set<NestModule>()): NestModule[] {
  return imports.flatMap((module) => {
    if (seen.has(module)) return [];
    seen.add(module);
    if (hostsIssuer(module)) return [module];
    const exported = listedImports(module).filter(({ metatype }) => module.exports.has(metatype));
    return issuersAmong(exported, seen);
  });
}

function signAlike(one: NestModule, other: NestModule): boolean {
  const [a, b] = [optionsOf(one), optionsOf(other)];
  return a.realm === b.realm && a.prefix === b.prefix && a.redis === b.redis;
}

function refuse(problem: string): never {
  throw new KeymeshError('invalid_request', `KeymeshIssuerModule: ${problem}`);
}

function checkScope(host: NestModule): void {
  const issuer = host.providers.get(Sessions);
  const culprit = issuer && findRequestScoped(issuer);
  if (!culprit) return;
  refuse(
    `its options depend on ${String(culprit.name)}, which is request-scoped, so each request would start an ` +
      'issuer of its own. Inject only singletons. In a hook, ModuleRef.resolve gives a scoped provider.',
  );
}

/** False for one that names a provider of the app's own, which Nest 12 follows if it is an alias of an issuer. */
function asksForIssuer({ inject, metatype }: Provider): boolean {
  const declared = ['design:paramtypes', 'self:paramtypes', 'self:properties_metadata'].flatMap(
    (key) => (metatype && (Reflect.getMetadata(key, metatype) as unknown[] | undefined)) ?? [],
  );
  const tokenOf = (entry: unknown): unknown => {
    if (typeof entry !== 'object' || !entry) return entry;
    const { token, param, type, forwardRef } = entry as Record<string, unknown>;
    return tokenOf(
      typeof forwardRef === 'function' ? (forwardRef as () => unknown)() : (token ?? param ?? type),
    );
  };
  // By position, @Inject() takes the place of a parameter's type.
  const named = new Set(declared.map((entry) => (entry as { index?: number } | undefined)?.index));
  const tokens = (inject ?? declared.filter((entry, at) => typeof entry === 'object' || !named.has(at))).map(
    tokenOf,
  );
  return ISSUER_TOKENS.some((token) => tokens.includes(token));
}

/** Nest 11 looks up a request-scoped class's properties only at its first request, so it cannot say what they will be. */
function willInjectIssuer(consumer: Provider, module: NestModule): boolean {
  const { metatype } = consumer;
  if (!metatype || (consumer.getPropertiesMetadata() as unknown)) return false;
  const properties = (Reflect.getMetadata('self:properties_metadata', metatype) ?? []) as { type: never }[];
  const others = [module, ...listedImports(module).filter((imported) => !hostsIssuer(imported))];
  return properties.some(
    ({ type }) => ISSUER_TOKENS.includes(type) && !others.some(({ providers }) => providers.has(type)),
  );
}

function checkInjections(module: NestModule, hosts: NestModule[]): void {
  const imported = issuersAmong(listedImports(module));
  const candidates = imported.length > 0 ? imported : hosts;
  const consumers = [module.providers, module.controllers, module.injectables, module.middlewares];
  for (const consumer of consumers.flatMap((group) => [...group.values()] as Provider[])) {
    const sources = dependenciesOf(consumer).map(({ host }) => host);
    if (willInjectIssuer(consumer, module)) sources.push(candidates[0]);
    for (const host of sources) {
      if (!host || host === module || !hosts.includes(host) || !asksForIssuer(consumer)) continue;
      if (candidates.every((candidate) => signAlike(candidate, host))) continue;
      const realms = candidates.map((candidate) => optionsOf(candidate).realm).join(' or of ');
      refuse(
        `${String(consumer.name)} in ${module.name} injects an issuer, which could be that of ${realms}. ` +
          `Have ${module.name} import exactly one KeymeshIssuerModule, or a module that exports it.`,
      );
    }
  }
}

/** Throws if an issuer would be made for each request, or if an injection could mean either of two issuers. */
export function checkWiring(container: ModulesContainer): void {
  const modules = [...container.values()];
  const hosts = modules.filter(hostsIssuer);
  hosts.forEach(checkScope);
  if (hosts.length > 1) for (const module of modules) checkInjections(module, hosts);
}
