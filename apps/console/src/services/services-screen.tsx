import type { RouteItem, ServiceInstance, ServiceItem, ServiceList } from '@keymesh/api';
import type { VNode } from 'preact';
import { usePages } from '../api/use-pages.js';
import { useResource } from '../api/use-resource.js';
import { Badge, Live } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { type Column, PagedTable, Table } from '../ui/paged-table.js';
import { useSlice } from '../ui/pager.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Time } from '../ui/time.js';
import type { Viewer } from '../users/viewer.js';
import { RouteName, Rule } from './routes.js';

const POLL_MS = 3000;
const PAGE_SIZE = 25;

function policyOf({ policy, policy_version }: ServiceInstance): string {
  if (policy === 'fleet') return String(policy_version ?? 'Not loaded');
  return policy === 'own' ? 'Its own' : 'None';
}

function trustOf({ trust }: ServiceInstance): string {
  return (
    trust?.map(({ root, least_epoch }) => `${root.slice(0, 8)} from epoch ${least_epoch}`).join(' + ') ??
    'Off'
  );
}

function PolicyVersion({ instances, connected, behind, policy_version }: ServiceItem): VNode {
  return (
    <div class="badges">
      {[...new Set(instances.map(policyOf))].join(', ')}
      {behind && (
        <Badge tone="warn" icon="clock">
          Behind
        </Badge>
      )}
      {connected && !behind && policy_version !== undefined && (
        <Badge tone="good" icon="check">
          Current
        </Badge>
      )}
    </div>
  );
}

const SERVICE_COLUMNS: Column<ServiceItem>[] = [
  {
    label: 'Service',
    kind: 'lead',
    cell: ({ name }) => (
      <a href={linkTo('services', name)}>
        <bdi>{name}</bdi>
      </a>
    ),
  },
  {
    label: 'Instances',
    cell: ({ connected, instances }) =>
      connected ? instances.length : <Badge tone="warn">Disconnected</Badge>,
  },
  { label: 'Policy version', cell: PolicyVersion },
  { label: 'Trust', cell: ({ instances }) => [...new Set(instances.map(trustOf))].join(', ') },
  { label: 'Last seen', kind: 'tight', cell: ({ last_seen_at }) => <Time at={last_seen_at} precise /> },
];

const INSTANCE_COLUMNS: Column<ServiceInstance>[] = [
  { label: 'Host', kind: 'lead', cell: ({ host }) => <bdi>{host}</bdi> },
  { label: 'Policy version', cell: policyOf },
  { label: 'Trust', cell: trustOf },
  { label: 'Last seen', kind: 'tight', cell: ({ last_seen_at }) => <Time at={last_seen_at} precise /> },
];

const ROUTE_COLUMNS: Column<RouteItem>[] = [
  { label: 'Route', kind: 'lead', cell: ({ route }) => <RouteName route={route} /> },
  { label: 'Rule', cell: Rule },
  { label: 'Handler', cell: ({ handler }) => handler && <bdi>{handler}</bdi> },
];

export function ServicesScreen(): VNode {
  const services = useResource<ServiceList>('/services', POLL_MS);
  const { items, pager } = useSlice(services.data?.items ?? [], PAGE_SIZE, 'services');
  const version = services.data?.policy_version;

  return (
    <Screen
      title="Services"
      summary={`Those that have reported in the last week.${version ? ` The policy's version is ${version}.` : ''}`}
      actions={services.data && <Live state={services.error === undefined ? 'live' : 'failing'} />}
    >
      <Loaded resource={services} what="the services">
        {() =>
          items.length === 0 ? (
            <Empty title="No service has reported">
              A service reports as it starts, if its Redis user may publish on the reports channel.
            </Empty>
          ) : (
            <Table items={items} what="the services" columns={SERVICE_COLUMNS} keyOf={({ name }) => name} />
          )
        }
      </Loaded>
      {pager}
    </Screen>
  );
}

export function ServiceScreen({ name, viewer }: { name: string; viewer: Viewer }): VNode {
  const services = useResource<ServiceList>('/services', POLL_MS);
  const routes = usePages<RouteItem>('/routes', { filter: { service: name } });
  const service = services.data?.items.find((each) => each.name === name);
  const { items, pager } = useSlice(service?.instances ?? [], PAGE_SIZE, 'instances');

  return (
    <Screen
      title={name}
      parent={{ label: 'All services', screen: 'services' }}
      summary={service?.connected === false && 'It is disconnected. This is what it last reported.'}
      actions={
        viewer.may('keymesh:audit:read') && (
          <a href={linkTo('refusals', undefined, { service: name })}>Its refusals</a>
        )
      }
    >
      <Loaded resource={services} what="the service">
        {() =>
          service ? (
            <>
              <Table items={items} what="the instances" columns={INSTANCE_COLUMNS} keyOf={({ id }) => id} />
              {pager}
              <div class="heading section">
                <h2>Routes</h2>
              </div>
              <PagedTable
                pages={routes}
                what="the routes"
                columns={ROUTE_COLUMNS}
                keyOf={(route) => JSON.stringify(route)}
                empty={<Empty title="No routes">It has reported none.</Empty>}
              />
            </>
          ) : (
            <Empty title="Not found">No service of this name has reported in the last week.</Empty>
          )
        }
      </Loaded>
    </Screen>
  );
}
