import type { User, UserSummary } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { usePages } from '../api/use-pages.js';
import { useResource } from '../api/use-resource.js';
import { FactorKinds } from '../factors/user-factors.js';
import { Badge } from '../ui/badge.js';
import { Filters, SelectFilter } from '../ui/filters.js';
import { Empty } from '../ui/loaded.js';
import { PagedTable } from '../ui/paged-table.js';
import { linkTo, type Query } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Search } from '../ui/search.js';
import { UserStatus } from './login-obstacles.js';
import { CreateUser } from './user-dialogs.js';
import { LastLogin, PasswordKind, UserCounts } from './user-status.js';
import type { Viewer } from './viewer.js';

const STATES = {
  enabled: 'Enabled',
  disabled: 'Disabled',
  throttled: 'Throttled',
  broken_seal: 'Broken seal',
};

const asOptions = (values: readonly string[]): Record<string, string> =>
  Object.fromEntries(values.map((value) => [value, value]));

/** For a viewer who may create users, and not read them. */
export function InviteScreen(): VNode {
  const [creating, setCreating] = useState(false);
  return (
    <Screen
      title="Users"
      summary="You can create users with the roles that yours manages."
      actions={
        <button class="primary" onClick={() => setCreating(true)}>
          New user
        </button>
      }
    >
      {creating && <CreateUser onClose={() => setCreating(false)} />}
    </Screen>
  );
}

export function UsersScreen({ query, viewer }: { query: Query; viewer: Viewer }): VNode {
  const { q: search = '', role, state, hash } = query;
  const pages = usePages<User>('/users', { prefix: search, filter: { role, state, hash } });
  const { data: summary } = useResource<UserSummary>('/user-summary');
  const hashes = {
    imported: 'Any imported hash',
    ...asOptions(Object.keys(summary?.hash_kinds ?? {})),
    none: 'No password',
  };
  const [creating, setCreating] = useState(false);

  return (
    <Screen
      title="Users"
      summary="The people who can log in."
      actions={
        viewer.may('keymesh:users:invite') && (
          <button class="primary" onClick={() => setCreating(true)}>
            New user
          </button>
        )
      }
    >
      <UserCounts summary={summary} />
      <Filters screen="users" query={query}>
        <Search screen="users" label="Username starts with" search={search} />
        <SelectFilter label="With role" name="role" query={query} options={asOptions(viewer.roles.roles)} />
        <SelectFilter label="State" name="state" query={query} options={STATES} />
        <SelectFilter label="Kind of hash" name="hash" query={query} options={hashes} />
      </Filters>
      <PagedTable
        pages={pages}
        what="the users"
        keyOf={(user) => user.username}
        columns={[
          {
            label: 'Username',
            kind: 'lead',
            cell: ({ username }) => (
              <>
                <a href={linkTo('users', username)}>
                  <bdi>{username}</bdi>
                </a>{' '}
                {username === viewer.username && <Badge tone="plain">You</Badge>}
              </>
            ),
          },
          { label: 'Role', kind: 'tight', cell: (user) => <code>{user.role}</code> },
          { label: 'Status', cell: (user) => <UserStatus user={user} /> },
          {
            label: 'Password',
            kind: 'tight',
            cell: (user) => !user.seal_broken && <PasswordKind user={user} />,
          },
          {
            label: 'Second factor',
            kind: 'tight',
            cell: (user) => !user.seal_broken && <FactorKinds user={user} />,
          },
          {
            label: 'Last login',
            kind: 'tight',
            cell: (user) => !user.seal_broken && <LastLogin user={user} />,
          },
        ]}
        empty={
          <Empty title="No user matches">
            {(role ?? state ?? hash) === undefined
              ? `No username starts with “${search}”.${search.includes(':') ? ' A name with a colon is a realm’s user or a client.' : ''}`
              : pages.next
                ? 'None so far. The next page looks further.'
                : 'None passes all of these filters.'}
          </Empty>
        }
      />
      {creating && (
        <CreateUser
          onCreated={({ username }) => (location.hash = linkTo('users', username))}
          onClose={() => setCreating(false)}
        />
      )}
    </Screen>
  );
}
