import { connection, sessionLoss } from "../server/connection";
import { Button } from "../ui/Button";
import { Notice } from "../ui/Notice";

export function Banner() {
  return <div class="banner">{message()}</div>;
}

function message() {
  if (connection.value === "unauthorized") {
    return (
      <Notice tone="error">
        <strong>This URL has the wrong token.</strong>
        <span>
          Open the URL that <code>udfkit serve</code> shows in the terminal.
        </span>
      </Notice>
    );
  }
  if (connection.value === "lost") {
    return (
      <Notice tone="error">
        <strong>The server is not answering.</strong>
        <span>Your edits are kept in this browser, and will be saved when it is back.</span>
      </Notice>
    );
  }
  if (!sessionLoss.value) return null;
  const hasRestarted = sessionLoss.value === "restarted";
  return (
    <Notice tone="warning">
      <strong>{hasRestarted ? "The server has restarted." : "Your session has ended."}</strong>
      <span>
        {hasRestarted
          ? "The catalogs, tables and settings that you made are gone. Run your cells to make them again."
          : "This is a new one, without the settings and temporary tables of the last."}
      </span>
      <Button onClick={() => (sessionLoss.value = null)}>Dismiss</Button>
    </Notice>
  );
}
