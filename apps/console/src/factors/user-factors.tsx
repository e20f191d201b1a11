import type { FactorKind, FactorList, User } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { path } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { Setting } from '../ui/setting.js';

const KINDS: Record<FactorKind, string> = { totp: 'App', passkey: 'Passkey' };

/** An older issuer's answer has no `second_factors`. */
export const factorKindsOf = ({ second_factors = [] }: Partial<User>): FactorKind[] => second_factors;

export function FactorKinds({ user }: { user: User }): VNode {
  const kinds = factorKindsOf(user).map((kind) => KINDS[kind]);
  return kinds.length > 0 ? <>{kinds.join(', ')}</> : <span class="muted">None</span>;
}

interface Props {
  readonly user: User;
  readonly reset: ComponentChildren;
}

/** An enrolled user's row, as an admin sees them. The help desk may not ask for these details. */
export function UserFactors({ user, reset }: Props): VNode {
  const { data } = useResource<FactorList>(path`/users/${user.username}/factors`);
  const names = data?.passkeys.map(({ name }) => `“${name}”`).join(', ');
  return (
    <Setting label="Second factor" action={reset}>
      <FactorKinds user={user} />
      {data && (
        <small class="below">
          {names && (
            <>
              Passkeys: <bdi>{names}</bdi>.{' '}
            </>
          )}
          Recovery codes left: {data.recovery_codes_left}.
        </small>
      )}
    </Setting>
  );
}
