import type { PolicyFindings, VersionedPolicy } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { useResource } from '../api/use-resource.js';
import { Badge } from '../ui/badge.js';
import { Loaded } from '../ui/loaded.js';
import { linkTo, type Query } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import type { Viewer } from '../users/viewer.js';
import { countFindings, Findings } from './findings.js';
import { Grants } from './grants.js';
import { History } from './history.js';

export function PolicyScreen(props: { page?: string; query: Query; viewer: Viewer }): VNode {
  const { query, viewer } = props;
  const page = props.page === 'findings' || props.page === 'history' ? props.page : undefined;
  const policy = useResource<VersionedPolicy>('/policy');
  const findings = useResource<PolicyFindings>('/policy/findings');
  const found = findings.data ? countFindings(findings.data) : 0;
  const version = policy.data?.version;

  const tab = (name: typeof page, label: ComponentChildren): VNode => (
    <a href={linkTo('policy', name)} aria-current={name === page && 'page'}>
      {label}
    </a>
  );

  return (
    <Screen
      title="Policy"
      summary={`What each role may do, in every service.${version ? ` This is version ${version}.` : ''}`}
    >
      <nav class="tabs" aria-label="Parts of the policy">
        {tab(undefined, 'Grants')}
        {tab('findings', <>Findings {found > 0 && <Badge tone="warn">{found}</Badge>}</>)}
        {tab('history', 'History')}
      </nav>
      {page === undefined && (
        <Loaded resource={policy} what="the policy">
          {(stored) => <Grants stored={stored} query={query} viewer={viewer} />}
        </Loaded>
      )}
      {page === 'findings' && (
        <Loaded resource={findings} what="the findings">
          {(data) => <Findings findings={data} />}
        </Loaded>
      )}
      {page === 'history' && <History isAdmin={viewer.isAdmin} />}
    </Screen>
  );
}
