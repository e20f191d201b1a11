import type { PolicyDocument, PolicyGrant } from '@keymesh/api';
import { PolicyError, readPolicy } from '@keymesh/token/policy';
import type { VNode } from 'preact';
import { ActionDialog } from '../ui/dialog.js';
import { Checkbox, TextArea, TextField } from '../ui/fields.js';
import { filterBy } from '../ui/route.js';
import type { FormValues } from '../ui/use-submit.js';
import type { Draft } from './draft.js';
import {
  changeRole,
  type Edit,
  readGrants,
  removeRole,
  roleIn,
  setGrants,
  writeConditions,
} from './edits.js';

export interface EditProps {
  readonly draft: Draft;
  readonly adminRole: string;
  readonly onClose: () => void;
}

/** The form's field for a place in the document: roles, a role's name, its list, a position, and what lies deeper. */
function fieldAt([, role, list, , deeper]: readonly (string | number)[]): string | number | undefined {
  if (list === 'allow') return deeper === 'where' ? 'where' : 'operation';
  return role === undefined ? undefined : (list ?? 'name');
}

/** A mistake starts with its place in the document, and a form has only its fields to show. */
function assertValid(document: PolicyDocument, adminRole: string): void {
  try {
    readPolicy(document, { adminRole });
  } catch (error) {
    const [mistake] = error instanceof PolicyError ? error.mistakes : [];
    const field = mistake && fieldAt(mistake.path);
    if (!mistake || field === undefined) throw error;
    throw new Error(mistake.message.replace(/^(?:\["(?:\\.|[^"\\])*"\]|\S)+/, String(field)), {
      cause: error,
    });
  }
}

/** A dialog's action. It refuses an edit that the issuer would, while the form is still there to mend it. */
function editing(
  { draft, adminRole }: EditProps,
  read: (values: FormValues) => Edit,
  then?: (values: FormValues) => void,
) {
  return (values: FormValues): Promise<void> =>
    Promise.resolve().then(() => {
      const edit = read(values);
      assertValid(edit(draft.document), adminRole);
      draft.edit(edit);
      then?.(values);
    });
}

const names = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

/** Without `role`, it adds one. */
export function RoleDialog({ role, ...props }: EditProps & { role?: string }): VNode {
  const { document } = props.draft;
  const written = role === undefined ? undefined : roleIn(document, role);

  function read(values: FormValues): Edit {
    const name = role ?? values.text('name').trim();
    if (role === undefined && roleIn(document, name))
      throw new Error(`The policy has the role ${name} already.`);
    if (values.checked('remove')) return removeRole(name);
    // Only what changed, since the edit may be made again on someone else's version.
    const changed = (['includes', 'manages', 'realms'] as const)
      .map((field) => [field, names(values.text(field))] as const)
      .filter(([field, list]) => list.join() !== (written?.[field] ?? []).join());
    return changeRole(name, (before) => ({ ...before, ...Object.fromEntries(changed) }));
  }

  function show(values: FormValues): void {
    if (role === undefined) filterBy({ role: '', first: values.text('name').trim() });
  }

  return (
    <ActionDialog
      title={role === undefined ? 'Add a role' : `The role ${role}`}
      description="Separate names by commas. Nothing takes effect until you save the policy."
      confirm={role === undefined ? 'Add role' : 'Done'}
      onClose={props.onClose}
      action={editing(props, read, show)}
    >
      {role === undefined && <TextField label="Name" name="name" required />}
      <TextField
        label="Includes"
        name="includes"
        hint="Roles whose grants it has too."
        defaultValue={written?.includes?.join(', ')}
      />
      <TextField
        label="Manages"
        name="manages"
        hint="Roles whose accounts and clients it may change."
        defaultValue={written?.manages?.join(', ')}
      />
      <TextField
        label="Realms"
        name="realms"
        hint="Apps whose own users get these grants with this role."
        defaultValue={written?.realms?.join(', ')}
      />
      {written && (
        <Checkbox
          label="Remove this role"
          name="remove"
          hint="Whoever has it loses every grant of the policy."
        />
      )}
    </ActionDialog>
  );
}

const CONDITIONS_HINT =
  'As attribute = claim, joined by “and”. Any one line is enough. Empty: it always holds.';

export function ConditionsDialog(
  props: EditProps & { role: string; operation: string; grants: readonly PolicyGrant[] },
): VNode {
  const { role, operation, grants } = props;
  const lines = grants.map((grant) => (typeof grant === 'string' ? '' : writeConditions(grant.where ?? {})));
  return (
    <ActionDialog
      title={`When ${role} has ${operation}`}
      description="A route names an attribute of the call, which must equal that claim of the token, or be in it."
      confirm="Done"
      onClose={props.onClose}
      action={editing(props, (values) =>
        setGrants(role, operation, readGrants(operation, values.text('where'))),
      )}
    >
      <TextArea
        label="Conditions"
        name="where"
        hint={CONDITIONS_HINT}
        defaultValue={lines.includes('') ? '' : lines.join('\n')}
      />
    </ActionDialog>
  );
}

/** For a wildcard, or an operation that no service has reported yet. */
export function GrantDialog({ roles, ...props }: EditProps & { roles: readonly string[] }): VNode {
  function read(values: FormValues): Edit {
    const [role, operation] = [values.text('role').trim(), values.text('operation').trim()];
    if (!roles.includes(role)) throw new Error(`There is no role ${role}. Add it first.`);
    return setGrants(role, operation, readGrants(operation, values.text('where')));
  }

  const show = (values: FormValues): void =>
    filterBy({ q: values.text('operation').trim(), role: '', first: values.text('role').trim() });

  return (
    <ActionDialog
      title="Add a grant"
      confirm="Add grant"
      onClose={props.onClose}
      action={editing(props, read, show)}
    >
      <TextField label="Role" name="role" required />
      <TextField label="Operation" name="operation" hint="A name, or a wildcard such as orders:*." required />
      <TextArea label="Conditions" name="where" hint={CONDITIONS_HINT} />
    </ActionDialog>
  );
}
