import "./theme.css";
import "./ui/ui.css";
import { render } from "preact";
import { watchCatalog } from "./server/catalog";
import { watchServer } from "./server/connection";
import { App } from "./shell/App";
import { watchCells } from "./sql/saving";
import { revealHiddenCharacters } from "./ui/hiddenCharacters";

revealHiddenCharacters();
void watchServer();
watchCatalog();
watchCells();
render(<App />, document.getElementById("app") ?? document.body);
