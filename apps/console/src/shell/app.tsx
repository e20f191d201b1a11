import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { ShownOnce } from '../ui/shown-once.js';
import { Brand } from './brand.js';
import { Frame } from './frame.js';
import { SignIn } from './sign-in.js';

export function App(): VNode {
  return (
    <>
      <Page />
      <ShownOnce />
    </>
  );
}

function Page(): VNode {
  const [state, setState] = useState(session.state);

  useEffect(() => session.start(setState), []);

  if (state.status === 'signed-in')
    return <Frame key={state.username} username={state.username} role={state.role} />;
  return (
    <main class="gate">
      <Brand />
      {state.status === 'signed-out' && <SignIn reason={state.reason} />}
      {state.status === 'resuming' && (
        <p class="muted" role="status">
          Loading…
        </p>
      )}
      {state.status === 'unreachable' && (
        <div class="card padded stack" role="alert">
          <h1>Keymesh is unavailable</h1>
          <p>{state.reason}</p>
          <p class="muted">If you were signed in, you still are. This page keeps trying.</p>
        </div>
      )}
    </main>
  );
}
