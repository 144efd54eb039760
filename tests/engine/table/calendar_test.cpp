// The covariates that a file's times give.
#include "tests/support/reading.hpp"

namespace ildsim::test {
namespace {

Numbers covariate_in(const std::string& text, const std::string& name, const std::string& block = "{}") {
  return to_millionths(read(text, block, {name}).data.persons.front().covariates);
}

}  // namespace

TEST_CASE("date-times give the time, the day and the time of day at every row, by the row's own clock") {
  const std::string text =
      "id,time,y\n1,2020-03-28 09:30+01:00,1\n1,2020-03-29 00:00+01:00,\n1,2020-03-30 08:00+02:00,2\n";
  CHECK(covariate_in(text, "time") == Numbers{9.5, 24, 55});
  CHECK(covariate_in(text, "day") == Numbers{1, 2, 3});
  CHECK(covariate_in(text, "time_of_day") == Numbers{9.5, 0, 8});
  CHECK(covariate_in(text, "time", R"({"time_unit": "minutes"})") == Numbers{570, 1440, 3300});
  CHECK(covariate_in(text, "time_of_day", R"({"time_unit": "days"})") == Numbers{9.5, 0, 8});
  CHECK(read(text, R"({"time_unit": "minutes"})").data.calendar.day == 1440);

  const std::string split = "id,day,time,y\n1,2020-03-01,09:30,1\n1,2020-03-03,10:00,2\n";
  CHECK(covariate_in(split, "time", R"({"time": ["day", "time"]})") == Numbers{9.5, 58});
  CHECK(covariate_in(split, "day", R"({"time": ["day", "time"]})") == Numbers{1, 3});
  CHECK(covariate_in(two_rows("1583055000", "1583229600"), "time", R"({"time_format": "unix"})") ==
        Numbers{9.5, 58});
}

TEST_CASE("a person's first day is that of the first answer, with or without empty rows before it") {
  const std::string answers = "1,2020-03-02 09:00,1\n1,2020-03-03 09:00,2\n";
  CHECK(covariate_in("id,time,y\n" + answers, "day") == Numbers{1, 2});
  CHECK(covariate_in("id,time,y\n1,2020-03-01 09:00,\n" + answers, "day") == Numbers{0, 1, 2});
  CHECK(covariate_in("id,time,y\n1,2020-03-01 09:00,\n" + answers, "time") == Numbers{-15, 9, 33});
}

TEST_CASE("the last beep of a day belongs to that day, however the beeps are numbered") {
  const std::string block = R"({"day": "d", "beep": "b", "beeps_per_day": 4})";
  for (const int first : {0, 1, 7}) {
    const std::string text = fmt::format("id,d,b,y\n1,3,{0},1\n1,3,{1},2\n1,5,{0},3\n", first, first + 3);
    CHECK(covariate_in(text, "day", block) == Numbers{3, 3, 5});
    CHECK(covariate_in(text, "time_of_day", block) == Numbers{0, 18, 0});
  }
  const std::string dated = "id,d,b,y\n1,2024-02-28,2,1\n1,2024-02-28,4,2\n1,2024-03-01,2,3\n";
  CHECK(covariate_in(dated, "day", block) == Numbers{1, 1, 3});
  CHECK(covariate_in(dated, "time_of_day", block) == Numbers{6, 18, 6});
}

TEST_CASE("plain numbers have days only if their unit is given") {
  const std::string text = "id,t,y\n1,9,1\n1,24,\n1,58,2\n";
  CHECK(covariate_in(text, "time", R"({"time": "t"})") == Numbers{9, 24, 58});
  CHECK(covariate_in(text, "time", R"({"gap": "t"})") == Numbers{0, 24, 82});
  CHECK(covariate_in(text, "day", R"({"time": "t", "time_unit": "hours"})") == Numbers{1, 2, 3});
  CHECK(covariate_in(text, "time_of_day", R"({"time": "t", "time_unit": "hours"})") == Numbers{9, 0, 10});
  check_refused([&] { covariate_in(text, "day", R"({"time": "t"})"); }, "data.time_unit");
  check_refused([&] { covariate_in(text, "day", R"({"gap": "t", "time_unit": "hours"})"); },
                "data.beeps_per_day");
}

TEST_CASE("a column of numbers comes before what the times would give") {
  const std::string text = "id,at,time,Day,y\n1,2020-03-02 09:00,5,11,1\n1,2020-03-03 09:00,7,12,2\n";
  CHECK(covariate_in(text, "time", R"({"time": "at"})") == Numbers{5, 7});
  CHECK(covariate_in(text, "day", R"({"time": "at"})") == Numbers{11, 12});
}

TEST_CASE("the columns that were not read are listed") {
  const DataFile file = read("ID,time,a,Y,x,,b,a\n1,1,1,1,1,1,1,1\n", R"({"filter": {"b": 1}})", {"x"});
  CHECK(file.data.unread_columns == std::vector<std::string>{"a", "b"});
}

}  // namespace ildsim::test
