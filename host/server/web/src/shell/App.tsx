import "./shell.css";
import { FunctionsScreen } from "../functions/FunctionsScreen";
import { ProduceScreen } from "../produce/ProduceScreen";
import { IsScreenShown } from "../server/useFetch";
import { SqlScreen } from "../sql/SqlScreen";
import { StatementsScreen } from "../statements/StatementsScreen";
import { Toasts } from "../ui/Toasts";
import { Banner } from "./Banner";
import { Header } from "./Header";
import { screen, SCREENS } from "./route";
import { Shortcuts } from "./Shortcuts";

const CONTENTS = {
  sql: <SqlScreen />,
  functions: <FunctionsScreen />,
  statements: <StatementsScreen />,
  produce: <ProduceScreen />,
};

export function App() {
  return (
    <>
      <Header />
      <main>
        <Banner />
        {SCREENS.map((name) => (
          <div key={name} id={name} class="screen" hidden={name !== screen.value} tabIndex={-1}>
            <IsScreenShown.Provider value={name === screen.value}>{CONTENTS[name]}</IsScreenShown.Provider>
          </div>
        ))}
        <Toasts />
      </main>
      <Shortcuts />
    </>
  );
}
