#include <fmt/format.h>
#include <fmt/ranges.h>

#include "engine/core/random.hpp"
#include "engine/core/text.hpp"
#include "engine/table/format.hpp"
#include "engine/table/splitter.hpp"
#include "tests/support/reading.hpp"

namespace ildsim::test {

TEST_CASE("one table reads the same in every dialect") {
  for (const char* text : {
           "id,time,y\nb,2,1.5\na,1,\nb,1,-3\na,2,4\n",
           "ID;Time;Y\r\nb;2;1,5\r\na;1;NA\r\nb;1;-3\r\na;2;4",
           "My study, wave 1\r\rid\ttime\ty\rb\t2\t1.5\r\t\t\ra\t1\t.\rb\t1\t-3\ra\t2\t4\r",
           "  id time   y\n b 2 1.5\na\t1 NaN \nb 1 -3\na 2 +4\n",
           "\"id\",\"time\",\"y\"\n\"1\",\"b\",2,1.5\n\"2\",\"a\",1,NA\n\"3\",\"b\",1,-3\n\"4\",\"a\",2,4\n",
           "id,time,y\nb,2,1.5,\na,1,,\nb,1,-3,\na,2,4,\n",
           "note,id,time,y,y\n\"a, \"\"b\"\"\nc\",b,2,1.5,9\n,a,1\n,b,1,-3,9\n,a,2,4,9\n",
       }) {
    INFO(text);
    const Dataset data = read(text).data;
    REQUIRE(data.persons.size() == 2);
    CHECK(data.persons[0].id == "b");
    CHECK(data.persons[0].times == Numbers{1, 2});
    CHECK(data.persons[0].items == Numbers{-3, 1.5});
    CHECK(std::isnan(data.persons[1].items[0]));
    CHECK(data.answered_occasions() == 3);
  }
}

TEST_CASE("bad cells and rows are refused with their line and column") {
  check_refused(
      [] { read("id,time,y\n1,1,2\n\n1,2,n.a.\n"); },
      R"(d.csv line 4, column "y": "n.a." is not a number; if it means missing, add it to data.missing, and if it names a group, code that as 0 or 1)");
  check_refused([] { read("id,time,y\n1,1,inf\n"); }, "is not a number");
  check_refused([] { read("id,time,y\n1,1,2\n1,2,3,4\n"); }, "d.csv line 3: the row has 4 fields");
  check_refused([] { read("id,time,y\n1,1,\"2\n1,2,3\n"); }, "line 2: a quotation mark is never closed");
  check_refused([] { read("id,time,y\n1,,2\n"); },
                R"(line 2, column "time": the row has answers but no time)");
  check_refused([] { read("id,time,y\n,1,2\n"); }, "has answers but no person");
  check_refused([] { read("id,tiem,y\n1,1,2\n"); }, R"(there is no column "time"; the nearest is "tiem")");
  check_refused([] { read("id;time;y\n1;1;1,234\n"); }, "set data.decimal");
  check_refused([] { read("id,time,y\n"); }, "no rows");
  check_refused([] { read(" \n"); }, "empty");
}

TEST_CASE("a spreadsheet's total row does not pass for a person in silence") {
  CHECK(read("id,time,y\na,1,2\nb,2,3\n").warnings.empty());
  CHECK(read("id,time,y\na,1,2\nb,2,3\nTotal,3,5\n").warnings.at(0).find("\"Total\"") != std::string::npos);
}

TEST_CASE("a filter keeps the rows that meet all of its rules") {
  const std::string text =
      "id,time,wave,state,y\nID,When?,Wave,State,Mood?\n1,1,1.0,ok,1\n1,2,2,ok,2\n1,3,2,late,3\n2,1,3,,4\n";
  const auto items = [&](const std::string& filter) {
    Numbers all;
    for (const Person& person : read(text, R"({"filter": )" + filter + "}").data.persons)
      all.insert(all.end(), person.items.begin(), person.items.end());
    return all;
  };
  CHECK(items(R"({"wave": 1})") == Numbers{1});
  CHECK(items(R"({"Wave": [2, 3], "state": {"not": "late"}})") == Numbers{2, 4});
  CHECK(items(R"({"state": null})") == Numbers{4});
  CHECK(items(R"({"id": {"not": "ID"}, "wave": {"from": 2, "to": 2.5}})") == Numbers{2, 3});
  const DataFile file = read(text, R"({"filter": {"state": ["ok", "okay"]}})");
  CHECK(std::tuple(file.rows, file.rows_filtered_out, file.rows_without_answers) == std::tuple(5, 3, 0));
  CHECK(file.warnings.at(0) == R"(d.csv: data.filter names "okay", but no row of "state" has it)");
  check_refused([&] { items(R"({"wave": 7})"); }, R"(no row is left after data.filter's rule for "wave")");
  check_refused([&] { items(R"({"wav": 1})"); }, R"(there is no column "wav")");
  check_refused([&] { items(R"({"wave": {"form": 1}})"); }, "/filter/wave/form: unknown key");
}

TEST_CASE("rows that share a person and a time are warned of, if they have answers") {
  CHECK(read("id,time,y\n1,1,1\n1,1,\n2,1,2\n").warnings.empty());
  CHECK(read("id,time,y\n1,1,1\n1,1,\n1,1,2\n")
            .warnings.at(0)
            .starts_with("d.csv: 1 of 2 occasions have the person and time"));
}

TEST_CASE("a no-break space in a cell is a space") {
  CHECK(read("id,time,y\nann b,1,1\nann\u00a0b,2,2\n").data.persons.size() == 1);
}

TEST_CASE("time goes on in the rows that are filtered out") {
  const std::string text = "id,g,use,y\n1,0,1,1\n1,2,0,2\n1,3,1,3\n2,0,0,1\n";
  CHECK(gaps(text, R"({"gap": "g", "filter": {"use": 1}})") == Numbers{0, 5});
  CHECK(gaps(text, R"({"time": null, "filter": {"use": 1}})") == Numbers{0, 2});
  CHECK(read(text, R"({"gap": "g", "filter": {"use": 1}})").persons_left_out == 0);
}

TEST_CASE("a likely code for missing and a constant item are warned of, and a scale's own values are not") {
  const auto warnings = [](const Numbers& values, const std::string& block = "{}") {
    std::string text = "id,time,y\n";
    for (const double value : values) text += fmt::format("1,{},{}\n", text.size(), value);
    return fmt::to_string(fmt::join(read(text, block).warnings, "\n"));
  };
  CHECK(
      warnings({1, 4, 7, 9999}) ==
      R"(d.csv: 9999 lies apart from the other values of "y"; if it means missing, add it to data.missing)");
  for (const Numbers& coded :
       {Numbers{1, 5, 9}, {0, 100, -99}, {0, 100, -1}, {1, 7, 98}, {-2.5, 3, -999}, {0, 1, 99.99}})
    CHECK(warnings(coded).starts_with(fmt::format("d.csv: {} lies apart", coded.back())));
  for (const Numbers& plain :
       {Numbers{1, 8, 9}, {0, 50, 88, 99}, {-3, -1, 3}, {-1, 0, 1}, {400, 999, 1200}, {1, 2, 345}})
    CHECK(warnings(plain) == "");
  CHECK(warnings({1, 4, 9999}, R"({"missing": 9999})") == "");
  CHECK(warnings({3, 3}) == R"(d.csv: the item "y" never varies)");
}

TEST_CASE("the keys of the data block do what they say") {
  CHECK(read("id,time,y\n1,1,9999.0\n1,2,x\n1,3,5\n", R"({"missing": [9999, "x"]})")
            .data.answered_occasions() == 1);
  CHECK(read("id;time;y\n1;1;1,234\n", R"({"decimal": ","})").data.persons[0].items == Numbers{1.234});
  CHECK(read("7 1 2\n7 2 3\n", R"({"columns": ["id", "time", "y"]})").data.persons[0].items == Numbers{2, 3});
  CHECK(read("y\n5\n6\n", R"({"id": null, "time": null})").data.persons[0].times == Numbers{1, 2});
  CHECK(read("id,time,y\n1,1,1\n2,1,1\n2,2,1\n", R"({"min_occasions": 2})").persons_left_out == 1);
  CHECK(gaps("id,g,y\n1,NA,1\n2,0,1\n1,2,\n1,0.5,1\n", R"({"gap": "g"})") == Numbers{0, 2, 2.5});
  const std::string beeps = R"({"day": "d", "beep": "b", "beeps_per_day": 10})";
  CHECK(gaps("id,d,b,y\n1,1,6,1\n1,2,1,1\n", beeps) == Numbers{0, 5});
  CHECK(gaps("id,d,b,y\n1,2024-02-28,6,1\n1,2024-03-01,1,1\n", beeps) == Numbers{0, 15});
  check_refused([&] { read("id,d,b,y\n1,1,1,1\n1,1,11,1\n", beeps); }, "raise data.beeps_per_day");
}

TEST_CASE("date-times give true elapsed time") {
  CHECK(hours_between("2020-03-28 23:00:00 CET", "2020-03-29 09:00:00 CEST") == Numbers{0, 9});
  CHECK(hours_between("2020-03-28T23:00+01:00", "2020-03-28T23:30:00.000Z") == Numbers{0, 1.5});
  CHECK(hours_between("2020-03-28 12:00 +03", "2020-03-28 12:00 -0530") == Numbers{0, 8.5});
  CHECK(hours_between("2/28/2024 12:00 AM", "3/1/2024 12:30 PM") == Numbers{0, 60.5});
  CHECK(hours_between("31.12.23 23:00", "01.01.24 01:00", R"({"time_unit": "minutes"})") == Numbers{0, 120});
  CHECK(hours_between("3 Apr 2020", "04-April-2020") == Numbers{0, 24});
  CHECK(hours_between("1600000000", "1600001800", R"({"time_format": "unix"})") == Numbers{0, 0.5});
  CHECK(gaps("id,d,c,y\n1,13/08/12,8:00:00,1\n1,14/08/12,09:30:00,1\n", R"({"time": ["d", "c"]})") ==
        Numbers{0, 25.5});
}

TEST_CASE("an ambiguous or impossible date is never guessed") {
  check_refused([] { hours_between("03/04/2020", "04/04/2020"); }, "set data.time_format");
  CHECK(hours_between("03/04/2020", "04/04/2020", R"({"time_format": "%d/%m/%Y"})") == Numbers{0, 24});
  CHECK(hours_between("03/04/2020", "04/04/2020", R"({"time_format": "mdy"})") == Numbers{0, 31 * 24});
  check_refused([] { hours_between("2023-02-28", "2023-02-29"); },
                R"(line 3, column "time": "2023-02-29" is not a real date)");
  check_refused([] { hours_between("2020-01-01 10:00 CET", "2020-01-01 11:00 IST"); }, "no known time zone");
  check_refused([] { hours_between("2020-01-01 10:00", "2020-01-01 25:00"); }, "is not a date-time");
}

TEST_CASE("any text and any number written as CSV read back exactly") {
  Random random(1);
  for (int trial = 0; trial < 2000; ++trial) {
    std::string name = "<";
    for (int64_t n = random.integer(0, 6); n > 0; --n) name += "a,\"\n ;"[random.integer(0, 5)];
    name += ">";
    const double number = random.normal() * std::pow(10, random.uniform(-300, 300));
    std::string line;
    append_csv(line, Row{name, kMissing, number});
    std::vector<std::string> fields;
    REQUIRE(Splitter(line, ',').next(fields));
    REQUIRE(fields.size() == 3);
    CHECK(fields[0] == name);
    CHECK(fields[1].empty());
    CHECK(parse_number(fields[2]) == number);
  }
}

}  // namespace ildsim::test
