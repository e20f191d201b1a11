import type { Rights, RoleList, ServerOperation } from '@keymesh/api';
import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { session } from '../api/admin.js';
import { LostAnswer, messageOf } from '../api/request.js';
import { NO_RIGHTS } from '../api/session.js';
import { useResource } from '../api/use-resource.js';
import { AuditScreen } from '../audit/audit-screen.js';
import { ClientScreen } from '../clients/client-screen.js';
import { ClientsScreen } from '../clients/clients-screen.js';
import { SecurityScreen } from '../factors/security-screen.js';
import { StepUp } from '../factors/step-up.js';
import { IssuersScreen } from '../issuers/issuers-screen.js';
import { PolicyScreen } from '../policy/policy-screen.js';
import { ProviderScreen, ProvidersScreen } from '../providers/providers-screen.js';
import { RealmsScreen } from '../realms/realms-screen.js';
import { RefusalsScreen } from '../refusals/refusals-screen.js';
import { ServiceScreen, ServicesScreen } from '../services/services-screen.js';
import { TokenScreen } from '../token/token-screen.js';
import { Loaded, Refusal } from '../ui/loaded.js';
import { linkTo, type Route, useRoute } from '../ui/route.js';
import { focusHeading, Screen } from '../ui/screen.js';
import { toast, Toasts } from '../ui/toast.js';
import { UserScreen } from '../users/user-screen.js';
import { InviteScreen, UsersScreen } from '../users/users-screen.js';
import { type Viewer, viewerOf } from '../users/viewer.js';
import { Brand } from './brand.js';
import { DataLossBanner } from './data-loss-banner.js';

/** For a viewer with no right, who may not list them. */
const NO_ROLES: RoleList = { roles: [], admin_role: '' };

/** Each screen's label, and who is offered it. */
const SCREENS: Record<string, readonly [string, ...(ServerOperation | 'admin' | 'anyone')[]]> = {
  issuers: ['Issuers', 'keymesh:issuers:read'],
  users: ['Users', 'keymesh:users:read', 'keymesh:users:invite'],
  clients: ['Clients', 'keymesh:clients:read'],
  providers: ['Providers', 'admin'],
  realms: ['Realms', 'keymesh:realms:read'],
  policy: ['Policy', 'keymesh:policy:read'],
  services: ['Services', 'keymesh:policy:read'],
  refusals: ['Refusals', 'keymesh:audit:read'],
  audit: ['Audit', 'keymesh:audit:read'],
  token: ['Token', 'admin'],
  security: ['Security', 'anyone'],
};

function screensFor(viewer: Viewer): Map<string, string> {
  const offered = Object.entries(SCREENS).filter(([, [, ...ways]]) =>
    ways.some((needs) => needs === 'anyone' || (needs === 'admin' ? viewer.isAdmin : viewer.may(needs))),
  );
  return new Map(offered.map(([screen, [label]]) => [screen, label]));
}

const seesLosses = (viewer: Viewer): boolean =>
  viewer.may('keymesh:issuers:read') || viewer.may('keymesh:users:read');

function screenFor({ screen, item, search, query }: Route, viewer: Viewer): VNode {
  switch (screen) {
    case 'issuers':
      return <IssuersScreen mayRevoke={viewer.may('keymesh:issuers:revoke')} />;
    case 'users':
      if (!viewer.may('keymesh:users:read')) return <InviteScreen />;
      if (item === undefined) return <UsersScreen query={query} viewer={viewer} />;
      return <UserScreen key={item} username={item} viewer={viewer} />;
    case 'clients':
      return item === undefined ? (
        <ClientsScreen search={search} viewer={viewer} />
      ) : (
        <ClientScreen key={item} id={item} viewer={viewer} />
      );
    case 'providers':
      return item === undefined ? <ProvidersScreen /> : <ProviderScreen key={item} id={item} />;
    case 'realms':
      return <RealmsScreen search={search} mayEnd={viewer.may('keymesh:realms:end')} />;
    case 'policy':
      return <PolicyScreen page={item} query={query} viewer={viewer} />;
    case 'services':
      return item === undefined ? (
        <ServicesScreen />
      ) : (
        <ServiceScreen key={item} name={item} viewer={viewer} />
      );
    case 'refusals':
      return <RefusalsScreen query={query} />;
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
    if (session.state.status !== 'signed-in') return;
    if (error instanceof LostAnswer)
      toast('The issuer did not confirm it, so you may still be signed in. Sign out again.', 'bad');
    else toast(`You are still signed in. ${messageOf(error)}`, 'bad');
  });
}

function useRoleToast(role: string): void {
  const last = useRef(role);
  useEffect(() => {
    if (role !== last.current) toast(`Your role is now ${role}.`);
    last.current = role;
  }, [role]);
}

export function Frame({ username, role }: { username: string; role: string }): VNode {
  const rights = useResource<Rights>('/me/rights');
  const roles = useResource<RoleList>('/roles');
  const hasNoRights = rights.data?.operations.length === 0;
  const roleList = hasNoRights ? NO_ROLES : roles.data;
  const viewer = rights.data && roleList && viewerOf(username, rights.data, roleList);
  const screens = viewer ? screensFor(viewer) : new Map<string, string>();
  const [first = ''] = screens.keys();
  const route = useRoute(first);
  const isBarred = Object.hasOwn(SCREENS, route.screen) && !screens.has(route.screen);
  useRoleToast(role);
  return (
    <>
      <button class="skip" onClick={focusHeading}>
        Skip to content
      </button>
      <header class="top">
        <div class="top-inner">
          <Brand />
          <nav aria-label="Screens">
            {[...screens].map(([screen, label]) => (
              <a key={screen} href={linkTo(screen)} aria-current={screen === route.screen && 'page'}>
                {label}
              </a>
            ))}
          </nav>
          <div class="account">
            <a
              href={viewer?.may('keymesh:users:read') ? linkTo('users', username) : linkTo('security')}
              aria-label={`Your account, ${username}`}
            >
              {username}
            </a>
            <button class="small" onClick={signOut}>
              Sign out
            </button>
          </div>
        </div>
      </header>
      <main class="page">
        {viewer && seesLosses(viewer) && <DataLossBanner isAdmin={viewer.isAdmin} />}
        {viewer && !isBarred && screenFor(route, viewer)}
        {viewer && isBarred && (
          <Screen title={SCREENS[route.screen]?.[0] ?? ''}>
            <Refusal what="this screen">
              {hasNoRights ? NO_RIGHTS : `Your role, ${role}, has no right to it.`}
            </Refusal>
          </Screen>
        )}
        {!viewer && (
          <Loaded<unknown> resource={rights.data ? roles : rights} what="the console">
            {() => null}
          </Loaded>
        )}
      </main>
      <StepUp />
      <Toasts />
    </>
  );
}
