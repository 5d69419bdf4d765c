// Flink's SQL, as far as highlighting and quoting need it.

import { SQLDialect } from "@codemirror/lang-sql";
import type { Table, UserFunction } from "../protocol";
import { choices } from "../server/connection";

const KEYWORDS = `add all alter analyze and as asc begin between by case cast catalog catalogs column columns comment
  conflict connection connections constraint create cross cube current database databases deduplicate desc describe
  descriptor distinct distributed do drop else end enforced escape except execute exists explain extended false fetch
  filter following for from full function functions group grouping having if ilike in include inner insert intersect
  interval into is jar join key language lateral left like limit match_recognize metadata modify natural not
  null of offset on options or order outer over overwrite partition partitioned preceding primary range rename replace
  reset right rollup rows select set show similar statement stop system system_time table tables temporary then to true
  unbounded union unnest use using values view views virtual watermark when where window with buckets`;

const TYPES = `array bigint binary boolean bytes char date decimal double float int integer map multiset numeric row
  smallint string time timestamp timestamp_ltz tinyint varbinary varchar`;

/** Reserved too, and likely as names. They are not highlighted. */
const OTHER_RESERVED = `abs any at avg both call character check close collect commit condition connect contains count
  cursor cycle day days dec default define delete dynamic each element empty equals exp external floor free get global
  grant groups hold hour hours identity import indicator initial large leading local log lower match matches max measures
  member merge method min minute minutes mod model models module modules month months new next no none old one only open
  out parameter pattern per percent period position power precision procedure rank raw reads real ref references release
  result return returns rollback running scope search second seconds skip some sql start static sum trailing trigger trim
  unique unknown update upper upsert user value week weeks within without year years`;

const words = (list: string) => list.split(/\s+/);
const keywords = new Set([KEYWORDS, TYPES].flatMap(words));
export const isKeyword = (word: string) => keywords.has(word.toLowerCase());
const reserved = new Set([KEYWORDS, TYPES, OTHER_RESERVED].flatMap(words));

export const flink = SQLDialect.define({
  keywords: words(KEYWORDS).join(" "),
  types: words(TYPES).join(" "),
  identifierQuotes: "`",
});

export const quoteName = (name: string) =>
  /^[a-z_]\w*$/i.test(name) && !reserved.has(name.toLowerCase()) ? name : `\`${name.replaceAll("`", "``")}\``;

export const isInCurrentDatabase = ({ catalog, database }: Pick<Table, "catalog" | "database">) =>
  catalog === choices.value?.catalog && database === choices.value.database;

/** The shortest name by which the session's SQL finds a table. */
export const tableName = (table: Table) =>
  (isInCurrentDatabase(table) ? [table.name] : [table.catalog, table.database, table.name]).map(quoteName).join(".");

/** Its name in SQL, without quotes that it does not need. */
export const functionName = ({ name, sqlName }: UserFunction) =>
  sqlName === `\`${name}\`` ? quoteName(name) : sqlName;
