import type { VNode } from 'preact';
import { path } from '../api/admin.js';
import { Empty } from '../ui/loaded.js';
import { Screen } from '../ui/screen.js';
import { Search } from '../ui/search.js';
import { SessionList } from '../users/session-list.js';

/** Keymesh holds no list of an app's users, so one is looked up by the `sub` of their tokens. */
export function RealmsScreen({ search, mayEnd }: { search: string; mayEnd: boolean }): VNode {
  const [, realm, subject] = /^([a-z0-9-]{1,32}):(?!\.\.?$)(.+)$/s.exec(search) ?? [];
  return (
    <Screen title="Realms" summary="The sessions of users whom your own apps keep.">
      <Search screen="realms" label="Find a user as realm:id" search={search} />
      {realm && subject ? (
        <SessionList
          key={search}
          username={search}
          own={false}
          mayEnd={mayEnd}
          base={path`/realms/${realm}/subjects/${subject}/sessions`}
        />
      ) : (
        <div class="card">
          <Empty title="Name a user">
            Type the realm, a colon and the app's id for the user, such as shop:42.
          </Empty>
        </div>
      )}
    </Screen>
  );
}
