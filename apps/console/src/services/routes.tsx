import type { RouteItem } from '@keymesh/api';
import type { VNode } from 'preact';
import { Badge } from '../ui/badge.js';

/** A service chooses these names: <bdi> keeps their direction marks from reordering what is around them. */
export function RouteName({ service, route }: { service?: string; route?: string }): VNode {
  return (
    <span>
      {service !== undefined && <bdi>{service}: </bdi>}
      {route === undefined ? (
        'a check with no known route'
      ) : (
        <code>
          <bdi>{route}</bdi>
        </code>
      )}
    </span>
  );
}

export function Rule({ access, operation, roles, step_up, own_policy }: RouteItem): VNode {
  return (
    <div class="badges">
      {access === 'public' && <Badge tone="plain">Public</Badge>}
      {access === 'optional' && <Badge tone="plain">Token optional</Badge>}
      {access === 'token' && (
        <Badge tone="warn" icon="alert">
          No rule
        </Badge>
      )}
      {operation && (
        <code>
          <bdi>{operation}</bdi>
        </code>
      )}
      {own_policy && <Badge tone="plain">Own policy</Badge>}
      {roles && <bdi>Roles: {roles.join(', ') || 'none'}</bdi>}
      {step_up && <Badge tone="info">Step-up</Badge>}
    </div>
  );
}
