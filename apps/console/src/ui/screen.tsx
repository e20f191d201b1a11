import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { linkToList, returnToList } from './route.js';

interface Props {
  readonly title: string;
  readonly summary?: ComponentChildren;
  readonly parent?: { readonly label: string; readonly screen: string };
  readonly actions?: ComponentChildren;
  readonly children?: ComponentChildren;
}

export function focusHeading(): void {
  document.querySelector<HTMLElement>('main h1')?.focus();
}

/** The link alone has the list's filters, but not its page. */
function returnOnClick(event: MouseEvent, screen: string): void {
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  returnToList(screen);
}

/** Takes the focus as it opens, so that a screen reader announces it and Tab starts from its top. */
export function Screen({ title, summary, parent, actions, children }: Props): VNode {
  useEffect(() => {
    document.title = `${title} · Keymesh`;
    scrollTo(0, 0);
    focusHeading();
  }, [title]);

  return (
    <>
      <div class="heading">
        <div>
          {parent && (
            <a
              class="parent"
              href={linkToList(parent.screen)}
              onClick={(event) => returnOnClick(event, parent.screen)}
            >
              <span aria-hidden="true">‹ </span>
              {parent.label}
            </a>
          )}
          <h1 tabIndex={-1}>
            <bdi>{title}</bdi>
          </h1>
        </div>
        {actions}
        {summary && <p class="muted">{summary}</p>}
      </div>
      {children}
    </>
  );
}
