import type { AccessRules } from '../access/access-rules.js';
import { dig } from '../transports/transport.js';
import type { Handler, Host } from './discovery.js';

const GRAPHQL_OPTIONS = 'GqlModuleOptions';

function runsGuardsOnFields({ providers }: Host['module']): boolean {
  const options = providers.get(GRAPHQL_OPTIONS);
  const enhancers = dig(options?.instance, 'fieldResolverEnhancers');
  return !options || (Array.isArray(enhancers) && enhancers.includes('guards'));
}

/**
 * Nest runs no guard on a field resolver unless it is told to. Throws if that leaves one open to a caller whom
 * its rule would refuse. Turning guards on from here would also turn on the app's own.
 */
export function checkFieldResolvers(
  modules: Host['module'][],
  handlers: Handler[],
  rules: AccessRules,
): void {
  if (modules.every(runsGuardsOnFields)) return;
  const needsToken = ({ type, method }: Handler): boolean =>
    !['public', 'optional'].includes(rules.of(type, method).access);
  const anyoneGetsIn = handlers.some(
    (handler) =>
      handler.kinds.some((kind) => ['operation', 'subscription', 'reference'].includes(kind)) &&
      !needsToken(handler),
  );
  const open = handlers.filter((handler) => {
    // A federation gateway reaches a reference resolver through no query of the app's.
    if (handler.kinds.includes('reference')) return needsToken(handler);
    const { roles } = rules.of(handler.type, handler.method);
    return handler.kinds.includes('field') && (roles !== undefined || (anyoneGetsIn && needsToken(handler)));
  });
  if (open.length === 0) return;
  const names = open.map(({ type, name }) => `${type.name}.${name}`).join(', ');
  throw new Error(
    `Nest would run no guard on ${names}. Add fieldResolverEnhancers: ['guards'] to the GraphQL options, or mark each one @Public().`,
  );
}
