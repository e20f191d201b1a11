import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';

interface Props {
  readonly title: string;
  readonly summary?: ComponentChildren;
  readonly parent?: { readonly label: string; readonly href: string };
  readonly actions?: ComponentChildren;
  readonly children?: ComponentChildren;
}

export function focusHeading(): void {
  document.querySelector<HTMLElement>('main h1')?.focus();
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
            <a class="parent" href={parent.href}>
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
