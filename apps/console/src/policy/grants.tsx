import type { OperationItem, Page, VersionedPolicy } from '@keymesh/api';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { hasStatus } from '../api/request.js';
import { useResource } from '../api/use-resource.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { Notice } from '../ui/notice.js';
import type { Query } from '../ui/route.js';
import { toast } from '../ui/toast.js';
import type { Viewer } from '../users/viewer.js';
import { useDraft } from './draft.js';
import { ConditionsDialog, type EditProps, GrantDialog, RoleDialog } from './edit-dialogs.js';
import { Matrix } from './matrix.js';
import { PreviewDialog } from './preview.js';
import { WhoCanDialog } from './who-can.js';

interface Props {
  readonly stored: VersionedPolicy;
  readonly query: Query;
  readonly viewer: Viewer;
}

interface OpenDialog {
  readonly show: (props: EditProps) => VNode;
  /** Its form was filled in from this version, so its edit must not pass for one of a later version. */
  readonly on: VersionedPolicy;
}

/** The matrix, with what an admin needs to change and save it. */
export function Grants({ stored, query, viewer }: Props): VNode {
  const operations = useResource<Page<OperationItem>>('/operations');
  const [dialog, setDialog] = useState<OpenDialog | undefined>(undefined);
  const draft = useDraft(stored, viewer.username, dialog?.on);
  const open = (show: OpenDialog['show']): void => setDialog({ show, on: stored });
  const isOvertaken = draft.editCount > 0 && draft.base !== stored.version;
  // An account's role can be granted something before the policy names it.
  const roles = useMemo(() => {
    const unnamed = viewer.roles.roles.filter((role) => !Object.hasOwn(stored.roles, role));
    const saved = Object.keys(stored.roles).filter((role) => Object.hasOwn(draft.document.roles, role));
    return [...new Set([...saved, ...unnamed, ...Object.keys(draft.document.roles)])];
  }, [stored, draft.document, viewer.roles]);

  async function save(): Promise<void> {
    try {
      await session.call('PUT', '/policy', draft.document, draft.base);
    } catch (error) {
      if (!hasStatus(error, 412)) throw error;
      throw new Error('Someone has changed the policy since you began, so nothing was saved.', {
        cause: error,
      });
    }
    draft.discard();
    toast('The policy is saved.');
  }

  const review = ({ onClose }: EditProps): VNode => (
    <PreviewDialog
      title="Save these changes?"
      load={() => Promise.resolve(draft.document)}
      action={{ confirm: 'Save policy', apply: save }}
      onClose={onClose}
    />
  );

  return (
    <>
      {viewer.isAdmin && (
        <div class="buttons">
          <button onClick={() => open((props) => <RoleDialog {...props} />)}>Add role</button>
          <button onClick={() => open((props) => <GrantDialog {...props} roles={roles} />)}>Add grant</button>
        </div>
      )}
      {isOvertaken && (
        <Notice tone="warn">
          Someone has changed the policy since you began.{' '}
          <button class="small" onClick={draft.rebase}>
            Redo my edits on their version
          </button>
        </Notice>
      )}
      {stored.version === 0 && draft.editCount === 0 ? (
        <Empty title="There is no policy yet">
          A policy says which operations each role has, for the whole fleet.{' '}
          {viewer.isAdmin ? 'Add a role here' : 'An admin can add one here'}, or run{' '}
          <code>keymesh policy apply FILE</code>.
        </Empty>
      ) : (
        <Loaded resource={operations} what="the operations">
          {({ items }) => (
            <Matrix
              {...{ draft, roles, query, viewer }}
              saved={stored}
              reported={items}
              openRole={(role) => open((props) => <RoleDialog {...props} role={role} />)}
              openConditions={(role, operation, grants) =>
                open((props) => <ConditionsDialog {...props} {...{ role, operation, grants }} />)
              }
              openOperation={(operation) =>
                open(({ onClose }) => <WhoCanDialog {...{ operation, onClose }} />)
              }
            />
          )}
        </Loaded>
      )}
      {draft.editCount > 0 && (
        <div class="card unsaved">
          <strong role="status">
            {draft.editCount} unsaved {draft.editCount === 1 ? 'edit' : 'edits'}
          </strong>
          <button onClick={draft.discard}>Discard</button>
          <button class="primary" disabled={isOvertaken} onClick={() => open(review)}>
            Review
          </button>
        </div>
      )}
      {dialog?.show({ draft, adminRole: viewer.roles.admin_role, onClose: () => setDialog(undefined) })}
    </>
  );
}
