import { asksForRole } from '@keymesh/verifier/engine';
import type { ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
import { isOpen } from '../access/marks.js';
import { type Handler, resolverType, runsGuardsOnFields } from '../nest/discovery.js';

/** Whether the app means callers without a token to reach a subgraph's entities. */
export function opensEntities(handlers: Handler[], rules: AccessRules): boolean {
  return handlers.some(
    ({ type, name, kinds }) =>
      (kinds.includes('reference') || kinds.includes('field')) && isOpen(rules.named(type, name)),
  );
}

/**
 * Nest runs no guard on a field resolver unless it is told to. Throws if that leaves one open to a caller whom
 * its rule would refuse. Turning guards on from here would also turn on the app's own.
 */
export function checkFieldResolvers(
  modules: ModulesContainer,
  handlers: Handler[],
  rules: AccessRules,
  { isSubgraph = false, rootTypes = [] as string[] } = {},
): void {
  if (runsGuardsOnFields(modules)) return;
  const needsToken = ({ type, name }: Handler): boolean => !isOpen(rules.named(type, name));
  // Nest takes the resolvers of a root type that is not called Query or Mutation for ordinary fields.
  const isRootField = ({ type, method, kinds }: Handler): boolean =>
    kinds.includes('field') && rootTypes.includes(resolverType(type, method) as string);
  // A federation gateway reaches a reference resolver through no query of the app's.
  const isUnguardedEntrance = (handler: Handler): boolean =>
    handler.kinds.includes('reference') || isRootField(handler);
  const isEntrance = (handler: Handler): boolean =>
    isUnguardedEntrance(handler) ||
    handler.kinds.some((kind) => kind === 'operation' || kind === 'subscription');
  const anyoneGetsIn =
    (isSubgraph && opensEntities(handlers, rules)) ||
    handlers.some((handler) => isEntrance(handler) && !needsToken(handler));
  const open = handlers.filter((handler) => {
    if (isUnguardedEntrance(handler)) return needsToken(handler);
    const rule = rules.named(handler.type, handler.name);
    return (
      handler.kinds.includes('field') &&
      (asksForRole(rule) || rule.stepUp !== undefined || (anyoneGetsIn && needsToken(handler)))
    );
  });
  if (open.length === 0) return;
  const names = open.map(({ type, name }) => `${type.name}.${name}`).join(', ');
  throw new Error(
    `Nest would run no guard on ${names}. Add fieldResolverEnhancers: ['guards'] to the GraphQL options, or mark each one @Public().`,
  );
}
