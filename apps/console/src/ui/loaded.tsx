import type { ComponentChildren, VNode } from 'preact';
import { hasStatus, messageOf, requestNote } from '../api/request.js';
import type { Resource } from '../api/use-resource.js';
import { Notice } from './notice.js';

export function Empty({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="card empty">
      <strong>{title}</strong>
      <p class="muted">{children}</p>
    </div>
  );
}

export function Refusal({ what, children }: { what: string; children: ComponentChildren }): VNode {
  return (
    <div class="card empty" role="alert">
      <strong>You have no access to {what}</strong>
      <p class="muted">{children}</p>
    </div>
  );
}

interface Props<Data> {
  readonly resource: Resource<Data>;
  /** As in "Loading the users". */
  readonly what: string;
  readonly children: (data: Data) => ComponentChildren;
}

/** Shows a resource's loading and error states. In an outage the last answer stays, under a warning. */
export function Loaded<Data>({ resource, what, children }: Props<Data>): VNode {
  const { data, error, outdated, reload } = resource;
  if (data !== undefined) {
    return (
      <div class="stack" aria-busy={outdated}>
        {error !== undefined && (
          <Notice tone="warn">
            <strong>This may be out of date.</strong> {messageOf(error)}
          </Notice>
        )}
        {children(data)}
      </div>
    );
  }
  if (error === undefined) {
    return (
      <div class="card skeleton" role="status">
        <span class="unseen">Loading {what}…</span>
        <i />
        <i />
        <i />
      </div>
    );
  }
  if (hasStatus(error, 404)) return <Empty title="Not found">{error.message}</Empty>;
  if (hasStatus(error, 403)) return <Refusal what={what}>{error.message}</Refusal>;
  return (
    <div class="card empty" role="alert">
      <strong>Could not load {what}</strong>
      <p class="muted">
        {messageOf(error)}
        {hasStatus(error, 500) && requestNote(error)}
      </p>
      <button onClick={reload}>Try again</button>
    </div>
  );
}
