// Which rows and persons a file has: copies, repeats, ids, headers and codes for missing.
#include "tests/support/reading.hpp"

namespace ildsim::test {
namespace {

std::string ids_in(const DataFile& file) {
  std::string ids;
  for (const Person& person : file.data.persons) ids += (ids.empty() ? "" : " ") + person.id;
  return ids;
}

}  // namespace

TEST_CASE("an exact copy of a row is dropped wherever it stands, unless copies are kept") {
  const std::string text =
      "id,time,y,x,note\n1,1,5,,a\n1,2,6,0,b\n2,1,5,,c\n1,1.0,5.0,NA,d\n1,3,4,1,\n1,3,4,1,\n";
  const DataFile file = read(text, "{}", {"x"});
  CHECK(file.data.persons.at(0).times == Numbers{1, 2, 3});
  CHECK(std::tuple(file.rows, file.copies_dropped, file.rows_without_answers) == std::tuple(6, 2, 0));
  CHECK(file.warnings.size() == 1);
  check_warned(file, "line 5 (of line 2), line 7 (of line 6)");

  const DataFile kept = read(text, R"({"copies": "keep"})", {"x"});
  CHECK(kept.data.persons.at(0).times == Numbers{1, 1, 2, 3, 3});
  CHECK(kept.copies_dropped == 0);
  check_warned(kept, "person 1 (lines 2, 5)");
}

TEST_CASE("rows without any value are no copies, and equal answers among different ones are doubted") {
  const DataFile file = read("id,time,y\n1,1,5\n1,2,\n1,2,\n1,3,4\n");
  CHECK(std::tuple(file.copies_dropped, file.rows_without_answers, file.warnings.size()) ==
        std::tuple(0, 2, 0));
  check_warned(read("id,time,y\n1,1,5\n1,1,4\n1,1,5\n"), "may be answers that agree by chance");
  CHECK(read("id,time,y\n1,1,5\n1,1,4\n1,1,5\n1,2,3\n1,2,4\n1,2,2\n").copies_dropped == 0);
}

TEST_CASE("copies do not count towards the fewest occasions") {
  CHECK(ids_in(read("id,time,y\na,1,5\na,1,5\nb,1,1\nb,2,2\n", R"({"min_occasions": 2})")) == "b");
  check_refused([] { read("id,time,y\nb,1,1\nb,2,2\n", R"({"min_occasions": 5})"); },
                "min_occasions to 2 or less");
  check_refused([] { read("id,time,y\nb,1,\n", R"({"min_occasions": 5})"); }, "none of the model's items");
}

TEST_CASE("equal rows are no copies if time passes between them") {
  const std::string text = "id,g,y\n1,2,5\n1,2,5\n1,2,5\n1,2,6\n";
  CHECK(gaps(text, R"({"gap": "g"})") == Numbers{0, 2, 4, 6});
  CHECK(gaps(text, R"({"time": null})") == Numbers{0, 1, 2, 3});
  CHECK(warnings_of(read(text, R"({"gap": "g"})")) == "");
}

TEST_CASE("one repeat among many rows is named by person and lines, and both rows are used") {
  std::string text = "id,time,y,x\n";
  for (int t = 1; t <= 500; ++t) text += fmt::format("ann,{},{},0\n", t, t % 7);
  for (const char* repeat : {"ann,10,6,0\n", "ann,10,3,1\n", "ann,10,,1\n"}) {
    const DataFile file = read(text + repeat, "{}", {"x"});
    CHECK(file.data.persons.at(0).occasions() == 501);
    check_warned(file, "person ann (lines 11, 502)");
  }
}

TEST_CASE("ids are text, with a warning if two are one number") {
  const DataFile file = read("id,time,y\n1,1,1\n1.0,1,2\n01,1,3\n10,1,4\n");
  CHECK(ids_in(file) == "1 1.0 01 10");
  check_warned(file, R"(different persons: "1" and "1.0", "1" and "01";)");
  CHECK(warnings_of(read("id,time,y\n90071992547409921,1,1\n90071992547409922,1,2\n1e1,1,3\n10,1,4\n")) ==
        "");
}

TEST_CASE("a filter takes ids as text") {
  const auto filtered = [](const std::string& rule) {
    return read(
        "id,time,y\n1,1,1\n01,1,2\n1.1,1,3\n1.10,1,4\n007,1,5\n90071992547409921,1,6\n90071992547409922,1,"
        "7\n",
        R"({"filter": {"ID": )" + rule + "}}");
  };
  CHECK(ids_in(filtered("1")) == "1");
  CHECK(ids_in(filtered(R"("01")")) == "01");
  CHECK(ids_in(filtered(R"("1.10")")) == "1.10");
  CHECK(ids_in(filtered("[1.1, 7, 90071992547409922]")) == "1.1 007 90071992547409922");
  CHECK(ids_in(filtered(R"({"not": ["1", "1.1", 90071992547409921]})")) == "01 1.10 007 90071992547409922");
  check_warned(filtered(R"({"not": "7"})"), R"(ids are text, so write "007")");
}

TEST_CASE("a code for missing applies to answers and covariates, and not to the id or the time") {
  const DataFile file =
      read("id,time,y,x\n99,98,1,99\n99,99,2,0\n99,100,99,1\n",
           R"({"missing": 99, "filter": {"id": {"from": 1}, "time": {"to": 200}}})", {"x", "time"});
  const Person& person = file.data.persons.at(0);
  CHECK(person.id == "99");
  CHECK(person.times == Numbers{98, 99, 100});
  CHECK(person.answered_occasions() == 2);
  CHECK(std::isnan(person.covariates_at(0)[0]));
  CHECK(person.covariates_at(1)[1] == 99);
  CHECK(warnings_of(file) == "");
  CHECK(gaps("id,d,b,y\n1,8,9,1\n1,9,8,2\n1,9,9,\n",
             R"({"day": "d", "beep": "b", "beeps_per_day": 10, "missing": 9})") == Numbers{0, 9, 10});
  CHECK(gaps("id,g,y\n1,7,1\n1,9,2\n1,8,3\n", R"({"gap": "g", "missing": 9})") == Numbers{0, 9, 17});
}

TEST_CASE("a code that can be no time is passed over in an empty row, and reported in an answered one") {
  const std::string block = R"({"missing": [-99, 999, "expired"]})";
  CHECK(gaps("id,time,y\n1,1,1\n1,-99,-99\n1,999,\n1,expired,\n1,2,2\n", block) == Numbers{0, 1});
  CHECK(gaps("id,time,y\n1,2020-01-01,1\n1,-99,\n1,expired,\n1,2020-01-02,2\n", block) == Numbers{0, 24});
  check_warned(read("id,time,y\n1,1,1\n1,999,3\n1,2,2\n", block), R"(999 in "time" on line 3)");
  CHECK(warnings_of(read("id,g,y\n1,-99,1\n1,2,2\n", R"({"gap": "g", "missing": -99})")) == "");
}

TEST_CASE("the filter that an error proposes does leave the row out") {
  const std::string expired = "id,time,y\n1,1,1\n1,expired,3\n";
  check_refused([&] { read(expired, R"({"missing": "expired"})"); },
                R"("filter": {"time": {"not": "expired"}})");
  CHECK(gaps(expired, R"({"missing": "expired", "filter": {"time": {"not": "expired"}}})") == Numbers{0});
  const std::string nobody = "id,g,y\n1,0,1\n,x,3\ntest,?,?\n1,2,2\n";
  CHECK(gaps(nobody, R"({"gap": "g", "filter": {"id": {"not": [null, "test"]}}})") == Numbers{0, 2});
}

TEST_CASE("TRUE and FALSE are 1 and 0, and a star is missing") {
  const std::string text = "id time y x\n1 1 TRUE true\n1 2 * False\n1 3 FALSE TRUE\n";
  const Person person = read(text, "{}", {"x"}).data.persons.at(0);
  CHECK(person.covariates == Numbers{1, 0, 1});
  CHECK(std::tuple(person.items[0], person.answered(1), person.items[2]) == std::tuple(1, false, 0));
  for (const std::string value : {"true", "1", "\"TRUE\""})
    CHECK(gaps(text, R"({"filter": {"x": )" + value + "}}") == Numbers{0, 2});
}

TEST_CASE("the further header rows of Qualtrics are skipped") {
  const std::string questions = "Who?,Recorded Date,\"How happy,\nright now?\"\n";
  const std::string imports =
      R"("{""ImportId"":""QID1""}","{""ImportId"":""recordedDate""}","{""ImportId"":""QID2""}")"
      "\n";
  for (const std::string& more : {questions + imports, imports}) {
    const DataFile file = read("id,time,y\n" + more + "a,1,3\na,2,4\n");
    CHECK(file.rows == 2);
    CHECK(file.data.persons.at(0).items == Numbers{3, 4});
  }
  check_refused([&] { read("id,time,y\n" + questions + "a,1,3\n"); },
                "if the line is a header or a remark, delete it");
}

TEST_CASE("a file without a header gets a pointer to data.columns") {
  for (const char* text : {"1,1,3.5\n1,2,4\n", " 1.000  1.000  *\n", "P1;2020-03-04 10:15;3,5\n"})
    check_refused([&] { read(text); }, "list the names of its columns in data.columns");
  check_refused([] { read("who,when,what\n1,1,1\n"); }, "name the person column in data.id");
}

TEST_CASE("a key of the data block that has no effect is warned of") {
  const std::string text = "id,time,b,date,y\n1,1,1,2020-01-01,1\n1,2,1,2020-01-02,2\n";
  const std::string beeps = R"("day": "time", "beep": "b", "beeps_per_day": 5)";
  for (const auto& [clock, key, value] :
       std::vector<std::array<std::string, 3>>{{R"("time": "time")", "time_format", "ymd"},
                                               {R"("time": "time")", "time_zone", "UTC"},
                                               {R"("time": "date")", "time_format", "unix"},
                                               {R"("time": "date")", "time_zone", "UTC"},
                                               {R"("time": null)", "time_unit", "days"},
                                               {R"("time": null)", "copies", "keep"},
                                               {R"("gap": "b")", "time_unit", "hours"},
                                               {R"("gap": "b")", "time_format", "dmy"},
                                               {beeps, "time_unit", "hours"},
                                               {beeps, "time_format", "unix"}}) {
    const std::string block = fmt::format(R"({{{}, "{}": "{}"}})", clock, key, value);
    check_warned(read(text, block), fmt::format("data.{} has no effect", key));
    CHECK(gaps(text, block) == gaps(text, "{" + clock + "}"));
  }
  check_warned(read(text, R"({"filter": {"b": {}}})"), "has no effect");
  check_refused([&] { read(text, R"({"beeps_per_day": 5})"); }, "go together");
}

}  // namespace ildsim::test
