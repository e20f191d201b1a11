import { badOption } from '@keymesh/verifier/engine';
import type { ModulesContainer } from '@nestjs/core';
import { classMarks, methodMarks, prototypeChain } from '../access/inheritance.js';
import { type HostClass, markedWith, marksOn, ownValue, restricts } from '../access/marks.js';
import {
  findHandlers,
  findHelpers,
  findHosts,
  isGateway,
  isGraphqlType,
  isRouted,
} from '../nest/discovery.js';

/** Classes, or names of the form `Class` or `Class.method`. */
export type SelfEnforced = readonly (string | HostClass)[];

export function readSelfEnforced(option: SelfEnforced = []): SelfEnforced {
  const list: unknown = option;
  if (Array.isArray(list) && list.every((item) => ['string', 'function'].includes(typeof item)))
    return option;
  throw badOption('selfEnforced', "must be a list of classes, or of names such as 'Jobs.purge'");
}

/** The names of the methods that have a restriction, static ones too, and are not served. */
function restrictedMethods(type: HostClass, isServed: (method: unknown) => boolean): string[] {
  const chain = prototypeChain(type.prototype);
  const names = new Set(chain.flatMap((prototype) => Reflect.ownKeys(prototype)));
  names.delete('constructor');
  const members = [...names].filter((name) => {
    const owners = chain.filter((prototype) => Object.hasOwn(prototype, name));
    const [method] = owners.map((prototype) => ownValue(prototype, name));
    // An override keeps the rule of what it overrides. Over a route, it takes the route away, and the rule with it.
    const ruled = owners.find((prototype) => methodMarks(prototype, name));
    if (!ruled || isServed(method)) return false;
    return restricts(methodMarks(ruled, name)) && (ruled === owners[0] || !isRouted(ownValue(ruled, name)));
  });
  return [...members, ...Reflect.ownKeys(type).filter((name) => restricts(marksOn(type, name)))].map(String);
}

/** Throws if a rule that restricts is written where no guard will ever read it. */
export function checkRulesAreEnforced(
  modules: ModulesContainer,
  isGuarded: (method: object) => boolean,
  selfEnforced: SelfEnforced,
): void {
  const methods = findHandlers(modules);
  const handlers = methods.filter(({ kinds, method }) => kinds.length > 0 || isGuarded(method));
  const served = new Set<unknown>(handlers.map(({ method }) => method));
  const hosts = findHosts(modules);
  // By prototype, since a class may also be provided elsewhere, or be the base of one that has handlers.
  const serving = new Set(
    [...handlers, ...hosts.filter(({ type, isController }) => isController || isGateway(type))].flatMap(
      ({ type }) => prototypeChain(type.prototype as object),
    ),
  );
  const graphqlTypes = markedWith('constructor')
    .map(([{ constructor }]) => constructor)
    .filter(isGraphqlType);

  const unenforced = new Set<string>();
  for (const type of new Set<HostClass>([
    ...hosts.map((host) => host.type),
    ...findHelpers(modules),
    ...graphqlTypes,
  ])) {
    if (selfEnforced.includes(type) || selfEnforced.includes(type.name)) continue;
    const names = restrictedMethods(type, (method) => served.has(method));
    if (
      !serving.has(type.prototype) &&
      restricts(prototypeChain(type.prototype).map(classMarks).find(Boolean))
    ) {
      const covered = methods.filter((method) => method.type === type).map(({ name }) => name);
      if (covered.length === 0) unenforced.add(type.name);
      names.push(...covered);
    }
    for (const name of names) {
      if (!selfEnforced.includes(`${type.name}.${name}`)) unenforced.add(`${type.name}.${name}`);
    }
  }
  const [first] = unenforced;
  if (first === undefined) return;
  throw new Error(
    `No guard ever sees ${[...unenforced].join(', ')}, so @Roles, @Operation and @StepUp protect nothing there. ` +
      `Move the rule to a route, resolver, gateway or message handler. If the app enforces it itself, say so with the Keymesh option selfEnforced: ['${first}'].`,
  );
}
