import type { Identity, RoleList } from '@keymesh/api';
import type { VNode } from 'preact';
import { session } from '../api/admin.js';
import { messageOf } from '../api/request.js';
import { useResource } from '../api/use-resource.js';
import { AuditScreen } from '../audit/audit-screen.js';
import { ClientScreen } from '../clients/client-screen.js';
import { ClientsScreen } from '../clients/clients-screen.js';
import { SecurityScreen } from '../factors/security-screen.js';
import { StepUp } from '../factors/step-up.js';
import { IssuersScreen } from '../issuers/issuers-screen.js';
import { RealmsScreen } from '../realms/realms-screen.js';
import { TokenScreen } from '../token/token-screen.js';
import { Loaded } from '../ui/loaded.js';
import { linkTo, type Route, useRoute } from '../ui/route.js';
import { focusHeading, Screen } from '../ui/screen.js';
import { toast, Toasts } from '../ui/toast.js';
import { UserScreen } from '../users/user-screen.js';
import { UsersScreen } from '../users/users-screen.js';
import type { Viewer } from '../users/viewer.js';
import { Brand } from './brand.js';

const SCREENS = {
  issuers: 'Issuers',
  users: 'Users',
  clients: 'Clients',
  realms: 'Realms',
  audit: 'Audit',
  token: 'Token',
  security: 'Security',
};

const HELP_DESK_SCREENS = { users: SCREENS.users, security: SCREENS.security };

function screenFor({ screen, item, search, query }: Route, viewer: Viewer): VNode {
  switch (screen) {
    case 'issuers':
      return <IssuersScreen />;
    case 'users':
      if (item === undefined) return <UsersScreen query={query} viewer={viewer} />;
      return <UserScreen key={item} username={item} viewer={viewer} />;
    case 'clients':
      return item === undefined ? <ClientsScreen search={search} /> : <ClientScreen key={item} id={item} />;
    case 'realms':
      return <RealmsScreen search={search} />;
    case 'audit':
      return <AuditScreen query={query} />;
    case 'token':
      return <TokenScreen />;
    case 'security':
      return <SecurityScreen />;
    default:
      return <Screen title="No such page" summary="Choose a screen from the top of the page." />;
  }
}

function signOut(): void {
  session.signOut().catch((error: unknown) => {
    if (session.state.status === 'signed-in') toast(`You are still signed in. ${messageOf(error)}`, 'bad');
  });
}

export function Frame({ username }: { username: string }): VNode {
  const asked = useRoute();
  const me = useResource<Identity>('/me');
  const roles = useResource<RoleList>('/roles');
  const viewer = me.data &&
    roles.data && { username, roles: roles.data, isAdmin: me.data.role === roles.data.admin_role };
  const screens = viewer?.isAdmin === false ? HELP_DESK_SCREENS : SCREENS;
  const isBarred = asked.screen in SCREENS && !(asked.screen in screens);
  const route = isBarred ? { screen: 'users', search: '', query: {} } : asked;
  return (
    <>
      <button class="skip" onClick={focusHeading}>
        Skip to content
      </button>
      <header class="top">
        <div class="top-inner">
          <Brand />
          <nav aria-label="Screens">
            {Object.entries(screens).map(([screen, label]) => (
              <a key={screen} href={linkTo(screen)} aria-current={screen === route.screen && 'page'}>
                {label}
              </a>
            ))}
          </nav>
          <div class="account">
            <a href={linkTo('users', username)} aria-label={`Your account, ${username}`}>
              {username}
            </a>
            <button class="small" onClick={signOut}>
              Sign out
            </button>
          </div>
        </div>
      </header>
      <main class="page">
        {viewer ? (
          screenFor(route, viewer)
        ) : (
          <Loaded<unknown> resource={me.data ? roles : me} what="the console">
            {() => null}
          </Loaded>
        )}
      </main>
      <StepUp />
      <Toasts />
    </>
  );
}
