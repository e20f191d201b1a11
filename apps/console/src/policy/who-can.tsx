import type { AbleRole, Holders, WhoCan } from '@keymesh/api';
import type { VNode } from 'preact';
import { withQuery } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { RouteName } from '../services/routes.js';
import { Dialog } from '../ui/dialog.js';
import { Loaded } from '../ui/loaded.js';
import { Reason } from './cell.js';

const NAMES_SHOWN = 20;

function listed({ count, names }: Holders): string {
  if (count === names.length) return names.join(', ') || 'none';
  return names.length > 0 ? `${names.join(', ')} and ${count - names.length} more` : String(count);
}

function Able({ operation, able }: { operation: string; able: AbleRole }): VNode {
  const { role, grants, users, clients, realms } = able;
  return (
    <li>
      <strong>
        <bdi>{role}</bdi>
      </strong>
      {grants.map((grant, index) =>
        grant.role === undefined ? (
          <small key={index}>
            {grant.service === undefined ? (
              'Built into the server'
            ) : (
              <bdi>Only at {grant.service}, by its own policy</bdi>
            )}
          </small>
        ) : (
          <Reason key={index} role={role} operation={operation} grant={{ ...grant, role: grant.role }} />
        ),
      )}
      <span>
        Accounts: <bdi>{listed(users)}</bdi>
      </span>
      {clients.count > 0 && <span>Clients: {listed(clients)}</span>}
      {realms.length > 0 && <span>Users of the realms: {realms.join(', ')}</span>}
    </li>
  );
}

export function WhoCanDialog({ operation, onClose }: { operation: string; onClose: () => void }): VNode {
  const answer = useResource<WhoCan>(withQuery('/policy/who-can', { operation, limit: NAMES_SHOWN }));
  return (
    <Dialog title={`Who can ${operation}?`} description="By the policy as it is saved." onClose={onClose}>
      <div class="stack">
        <Loaded resource={answer} what="the answer">
          {({ roles, routes }) => (
            <>
              {roles.length === 0 && <p>No role has this operation.</p>}
              <ul class="entries">
                {roles.map((able) => (
                  <Able key={able.role} operation={operation} able={able} />
                ))}
              </ul>
              {routes.length > 0 && <h3>Routes</h3>}
              <div class="routes">
                {routes.map(({ service, route }, index) => (
                  <RouteName key={index} service={service} route={route} />
                ))}
              </div>
            </>
          )}
        </Loaded>
        <div class="buttons">
          <button onClick={onClose}>Close</button>
        </div>
      </div>
    </Dialog>
  );
}
