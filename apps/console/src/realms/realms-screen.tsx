import type { Page, RealmItem } from '@keymesh/api';
import type { VNode } from 'preact';
import { path } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { Notice } from '../ui/notice.js';
import { type Column, Table } from '../ui/paged-table.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Search } from '../ui/search.js';
import { SessionList } from '../users/session-list.js';

function servedBy({ embedded, clients, sharded }: RealmItem): string {
  const ways = [
    embedded && 'Its own issuer',
    clients > 0 && `${clients} ${clients === 1 ? 'client' : 'clients'}`,
  ];
  return ways.filter(Boolean).join(' and ') + (sharded ? ', sharded' : '');
}

const COLUMNS: Column<RealmItem>[] = [
  {
    label: 'Realm',
    kind: 'lead',
    cell: ({ name }) => <a href={linkTo('realms', undefined, { q: `${name}:` })}>{name}</a>,
  },
  { label: 'Roles', cell: ({ roles }) => <code>{roles.join(', ')}</code> },
  { label: 'Served by', cell: servedBy },
];

/** A realm's name is in lower case. The app's id for its user keeps its own. */
function readSearch(search: string): { realm: string; subject?: string } {
  const [, realm = search, subject] = /^([^:]*):(.*)$/s.exec(search) ?? [];
  return { realm: realm.trim().toLowerCase(), subject: subject?.trim() };
}

/** Why the search names nobody who can be looked up. */
function problemWith(realm: string, subject: string): string | undefined {
  if (realm === 'service') return 'That is a client, and a client has no sessions.';
  if (realm === 'keymesh' || !/^[a-z0-9-]{1,32}$/.test(realm))
    return `“${realm}” cannot be the name of a realm.`;
  return /^\.\.?$/.test(subject) ? `“${subject}” cannot be the id of a user.` : undefined;
}

function RealmList({ realms }: { realms: readonly RealmItem[] }): VNode {
  return realms.length > 0 ? (
    <Table items={realms} what="the realms" columns={COLUMNS} keyOf={({ name }) => name} />
  ) : (
    <Empty title="No realms yet">
      One appears when an app embeds an issuer, or a client is given a realm.
    </Empty>
  );
}

/** Keymesh holds no list of an app's users, so one is looked up by the `sub` of their tokens. */
export function RealmsScreen({ search, mayEnd }: { search: string; mayEnd: boolean }): VNode {
  const realms = useResource<Page<RealmItem>>('/realms');
  const { realm, subject } = readSearch(search);
  const problem = subject === undefined ? undefined : problemWith(realm, subject);
  const names = realms.data?.items.map(({ name }) => name);
  const isUnknown = names?.every((name) =>
    subject === undefined ? !name.startsWith(realm) : name !== realm,
  );
  const unknown = `No app or client has the realm “${realm}”.`;
  const warning = problem ?? (realm !== '' && isUnknown ? unknown : undefined);

  return (
    <Screen title="Realms" summary="The sessions of users whom your own apps keep.">
      <Search screen="realms" label="Find a user as realm:id" search={search} />
      {warning !== undefined && <Notice tone="warn">{warning}</Notice>}
      {subject && problem === undefined ? (
        // Sessions can outlast their realm's last client, so they are asked for in any case.
        <SessionList
          key={`${realm}:${subject}`}
          username={`${realm}:${subject}`}
          own={false}
          mayEnd={mayEnd}
          base={path`/realms/${realm}/subjects/${subject}/sessions`}
          empty={
            isUnknown ? (
              <Empty title="Unknown realm">Known realms: {names?.join(', ') || 'none'}.</Empty>
            ) : (
              <Empty title="No sessions">
                The realm {realm} has no session for “<bdi>{subject}</bdi>”. Keymesh does not know the app's
                users, so check the id, with its capitals.
              </Empty>
            )
          }
        />
      ) : (
        <>
          <p class="muted">
            Type the realm, a colon and the app's id for the user, such as{' '}
            {names?.includes(realm) ? realm : (names?.[0] ?? 'shop')}:42.
          </p>
          <Loaded resource={realms} what="the realms">
            {({ items }) => <RealmList realms={items} />}
          </Loaded>
        </>
      )}
    </Screen>
  );
}
