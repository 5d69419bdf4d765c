"""The awkward values that tables are filled from, each as JSON."""

import json
import re


def listed(text: str) -> list[str]:
    """The JSON values that white space separates, as written, so that 10.10 keeps its scale."""
    values, rest = [], text.strip()
    while rest:
        _, end = json.JSONDecoder().raw_decode(rest)
        values.append(re.sub(r"\n *", " ", rest[:end]))
        rest = rest[end:].lstrip()
    return values


def quoted(texts: list[str]) -> list[str]:
    return [json.dumps(text, ensure_ascii=False) for text in texts]


def timestamps(*endings: str) -> list[str]:
    days, clocks = map(json.loads, DATES), [json.loads(clock) for clock in CLOCKS]
    return quoted([f"{day} {clock}{end}" for day in days for clock in clocks for end in endings])


BOOLEANS = listed("true false")
BIGINTS = listed("""
    -9223372036854775808 -3000000000 -1 0 1 2 100 2147483648 9007199254740993 9223372036854775807
""")
PRICES = listed("0 0.01 -0.01 0.5 -0.5 1.05 2.5 -2.5 10.10 19.99 100 -273.15 1234.56 99999999.99")
RATES = listed("0 0.000001 0.075 0.333333 1 1.15 -1.5 2.718282 99.999999")
AMOUNTS = listed("0 0.0005 -0.0050 1 2.5 10.1 1234.5678 -99999.9999 99999999999999.9999")
WIDE_DECIMALS = listed("0 0.0000000001 1 -2.5 3.1415926536 12345678901234567890.0123456789")
FINE_DECIMALS = listed("0 0.000000000000000001 0.1 -1.5 2 0.666666666666666667 1234567.891")
DOUBLES = listed("0 0.1 0.5 -0.5 1 1.005 2.5 -2.5 2.675 19.99 100 -273.15 0.0001 1234567.891 1e7")

TEXTS = listed(r"""
    "" " " "a" "A" "abc" "ab " "  padded  " "Hello World" "o'neil mc-donald" "Zoë" "李雷" "straße"
    "İstanbul" "ÉCOLE" "a😀b" "a,b,,c" "50%_off" "tab\there" "two\nlines" "say \"hi\"" "C:\\dir"
    "ada@example.com" "A-12-xy" "007" "null" "aaa"
""")
CATEGORIES = listed('"a" "a" "b" "b" "A" "" "é" "a "')
NUMBER_TEXTS = listed("""
    "" " 12 " "+5" "-0" "1.50" "-2.5" ".5" "5." "1e3" "1,000" "300" "99999999999" "12abc" "0x1F"
    "1d" "true" "N" "１２" "0.005"
""")
TIME_TEXTS = listed("""
    "" "2024-02-29" "2023-02-29" "2024-1-5" "2024-03-10 02:30:00" "2024-03-10T02:30:00"
    "2024-03-10T02:30:00Z" "2024-12-31 23:59:59.999" "2024-01-01 10:00:00.123456" "20240229"
    "2024-01-01 24:00:00" "2024-01-01 10:00" "31/12/2024" " 2024-02-01 " "13:05:09" "2024" "n/a"
""")
URLS = listed("""
    "https://example.com/a/b?q=1&r=x%20y#top" "http://user:pw@example.com:8080"
    "https://example.com/?q=&q=2" "example.com/a" "https://例え.jp/é?q=李" "ftp://example.com/a b"
    "a+b%2Fc" "100%" ""
""")
PAIRS = listed('"a=1,b=2" "a=1,a=2" "a" "" "a=,=2" "a=1=2,b= x" "é=李,"')

DOCUMENTS = listed(r"""
    {"a":"x","n":1,"p":1.50,"ok":true,"xs":[1,2,3],"o":{"b":"é","c":null}}
    {"a":"","n":-7,"p":0.1,"ok":false,"xs":[]} {"a":null,"xs":[{"b":1},{"b":"two"}],"o":{}}
    { "a" : "q\"\u00e9\n", "p": 1e3, "o": {"z": 1, "b": [1.0, null]} }
    {"a":12345678901234567890,"xs":[[1],[2,3]]} {} [] [1,"a",null] "text" 42 null
""")
EMAIL_DOCUMENTS = listed('["a@x.org","B@y.org"] ["zoë@x.org",null,""] [] [1,true] {}')
ADDRESS_DOCUMENTS = listed("""
    {"street":"1 Rue É","postcode":"007","city":"Paris"} {"city":"","postcode":12} {}
""")

DATES = listed("""
    "1969-12-31" "1970-01-01" "1999-12-31" "2000-02-29" "2021-01-03" "2023-01-31" "2023-02-28"
    "2024-02-29" "2024-03-10" "2024-03-31" "2024-11-03" "2024-12-30" "2038-01-19" "1955-11-05"
""")
CLOCKS = listed("""
    "00:00:00" "00:00:01" "01:30:00" "02:30:00" "06:59:59" "12:00:00" "13:05:09" "23:59:59"
""")
EPOCH_SECONDS = listed("-86401 -1 0 951782400 1710054000 1730611800 2147483648")
EPOCH_MILLIS = listed("-1 0 999 1600712048123 1710054000500 1735689599999")

INT_ARRAYS = listed("""
    [] [1] [1,2,3] [3,1,2,1] [null] [2,null,2] [0,-1] [5,4,null,1,null] [2147483647,-2147483648]
""")
TEXT_ARRAYS = listed("""
    [] ["a"] [""] ["a","b","a"] ["b",null,"A"] [null] ["Zoë","李雷","abc"] ["a ","a","😀","é"]
""")
PRICE_ARRAYS = listed("""
    [] [0,0.01,-0.01] [-0.5,1.05,2.5,-2.5,10.10] [null,10.10,10.10] [1234.56,99999999.99]
""")
INT_MAPS = listed('{} {"a":1} {"a":null,"b":2} {"":0,"é":-1,"abc":3}')
TEXT_MAPS = listed('{} {"a":"x"} {"a":"","b":null} {"A":"李","a ":"y","b":"z"}')
ADDRESSES = listed("""
    {} {"city":"Zürich","zip":8001,"geo":{"lat":47.37,"lon":8.54}} {"city":"","zip":0,"geo":{}}
    {"city":"a","zip":-1}
""")
ITEMS = listed("""
    [] [{"sku":"a","units":2,"each_cost":1.05}]
    [{"sku":"é","units":0},{"units":-1,"each_cost":19.99}] [{},{"sku":""}]
""")
