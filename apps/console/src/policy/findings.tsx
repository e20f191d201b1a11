import type { Finding, PolicyFindings } from '@keymesh/api';
import type { VNode } from 'preact';
import { RouteName } from '../services/routes.js';
import { Notice } from '../ui/notice.js';
import { type Column, Table } from '../ui/paged-table.js';
import { useSlice } from '../ui/pager.js';
import { linkTo } from '../ui/route.js';

const PAGE_SIZE = 10;

export const countFindings = (findings: PolicyFindings): number =>
  findings.ungranted_operations.count +
  findings.unused_grants.count +
  findings.unmet_conditions.count +
  findings.routes_without_rule.count;

interface SectionProps<Item> {
  readonly title: string;
  readonly advice: string;
  /** For the pager, as in "1–10 of 12 grants". */
  readonly what: string;
  readonly finding: Finding<Item>;
  readonly columns: readonly Column<Item>[];
}

function Section<Item>({ title, advice, what, finding, columns }: SectionProps<Item>): VNode {
  const { items, pager } = useSlice(finding.items, PAGE_SIZE, what);
  return (
    <section class="stack">
      <div class="heading section">
        <h2>
          {title} ({finding.count.toLocaleString('en-US')})
        </h2>
        <p class="muted">{finding.count === 0 ? 'There are none.' : advice}</p>
      </div>
      {items.length > 0 && (
        <Table items={items} what={title} columns={columns} keyOf={(item) => JSON.stringify(item)} />
      )}
      {pager}
    </section>
  );
}

const OPERATION: Column<{ readonly operation: string }> = {
  label: 'Operation',
  kind: 'lead',
  cell: ({ operation }) => (
    <a href={linkTo('policy', undefined, { q: operation })}>
      <code>
        <bdi>{operation}</bdi>
      </code>
    </a>
  ),
};

export function Findings({ findings }: { findings: PolicyFindings }): VNode {
  return (
    <>
      {findings.incomplete_services.length > 0 && (
        <Notice tone="warn">
          Not all routes of <bdi>{findings.incomplete_services.join(', ')}</bdi> are known, so a grant may
          only seem unused.
        </Notice>
      )}
      <Section
        title="Operations that no role has"
        advice="These routes refuse everybody. Look for a misspelt name, or a missing grant."
        what="operations"
        finding={findings.ungranted_operations}
        columns={[
          OPERATION,
          {
            label: 'Routes',
            cell: ({ routes }) => (
              <div class="routes">
                {routes.map((route, index) => (
                  <RouteName key={index} {...route} />
                ))}
              </div>
            ),
          },
        ]}
      />
      <Section
        title="Grants that no service uses"
        advice="No reported route asks for these. A check in code shows only once it has run."
        what="grants"
        finding={findings.unused_grants}
        columns={[OPERATION, { label: 'Roles', cell: ({ roles }) => roles.join(', ') }]}
      />
      <Section
        title="Conditions that no route can meet"
        advice="No reported route of the operation gives these attributes, so the grant never holds."
        what="conditions"
        finding={findings.unmet_conditions}
        columns={[
          OPERATION,
          { label: 'Attributes', cell: ({ attributes }) => attributes.join(', ') },
          { label: 'Roles', cell: ({ roles }) => roles.join(', ') },
        ]}
      />
      <Section
        title="Routes with no rule"
        advice="These let in every role."
        what="routes"
        finding={findings.routes_without_rule}
        columns={[
          {
            label: 'Route',
            kind: 'lead',
            cell: ({ service, route }) => <RouteName {...{ service, route }} />,
          },
          { label: 'Handler', cell: ({ handler }) => handler && <bdi>{handler}</bdi> },
        ]}
      />
    </>
  );
}
