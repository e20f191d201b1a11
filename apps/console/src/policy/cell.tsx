import type { PolicyGrant } from '@keymesh/api';
import type { Grant } from '@keymesh/token/policy';
import type { VNode } from 'preact';
import { Badge, type Tone } from '../ui/badge.js';

const KINDS = {
  Direct: ['good', 'written under the role'],
  Included: ['info', 'from a role that it includes'],
  Wildcard: ['plain', 'covered by a name with *'],
  Conditional: ['warn', 'only where attributes match claims'],
} satisfies Record<string, [Tone, string]>;

function Kind({ name }: { name: keyof typeof KINDS }): VNode {
  return <Badge tone={KINDS[name][0]}>{name}</Badge>;
}

export function Legend(): VNode {
  return (
    <ul class="grant-kinds" aria-label="Kinds of grant">
      {Object.entries(KINDS).map(([name, [, meaning]]) => (
        <li key={name}>
          <Kind name={name as keyof typeof KINDS} /> <small>{meaning}</small>
        </li>
      ))}
      <li>
        <small>Always, Never, Fixed: rights at the server that no policy changes</small>
      </li>
    </ul>
  );
}

/** How a grant gives `role` the operation. */
export function Reason({ role, operation, grant }: { role: string; operation: string; grant: Grant }): VNode {
  const [isIncluded, isWildcard] = [grant.role !== role, grant.operation !== operation];
  const details = [
    isWildcard && grant.operation,
    isIncluded && `from ${grant.role}`,
    grant.where &&
      `where ${Object.entries(grant.where)
        .map(([attribute, claim]) => `${attribute} matches the claim ${claim}`)
        .join(' and ')}`,
  ].filter(Boolean);
  return (
    <div>
      <div class="badges">
        {details.length === 0 && <Kind name="Direct" />}
        {isIncluded && <Kind name="Included" />}
        {isWildcard && <Kind name="Wildcard" />}
        {grant.where && <Kind name="Conditional" />}
      </div>
      {details.length > 0 && <small class="below">{details.join(' ')}</small>}
    </div>
  );
}

interface CellProps {
  readonly role: string;
  readonly operation: string;
  /** What gives it the operation in the end. */
  readonly grants: readonly Grant[];
  /** What is written under the role by that very name. */
  readonly own: readonly PolicyGrant[];
  readonly isChanged: boolean;
  /** Absent for a viewer who may only look. */
  readonly editor?: { readonly toggle: () => void; readonly openConditions: () => void };
}

export function Cell({ role, operation, grants, own, isChanged, editor }: CellProps): VNode {
  return (
    <td class={isChanged ? 'changed' : undefined}>
      <div class="cell">
        {editor && (
          <input
            type="checkbox"
            aria-label={`Grant ${operation} to ${role}`}
            checked={own.length > 0}
            onChange={editor.toggle}
          />
        )}
        <div>
          {grants.map((grant, index) => (
            <Reason key={index} role={role} operation={operation} grant={grant} />
          ))}
          {grants.length === 0 && <span class="unseen">No grant</span>}
          {isChanged && <small class="below">Unsaved</small>}
          {editor && own.length > 0 && !operation.startsWith('keymesh:') && (
            <button
              class="link minor"
              aria-label={`Conditions of ${operation} for ${role}`}
              onClick={editor.openConditions}
            >
              Conditions
            </button>
          )}
        </div>
      </div>
    </td>
  );
}
