// How a file's times are spelt, and the doubts that they raise.
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "tests/support/reading.hpp"

namespace ildsim::test {
namespace {

constexpr const char* kCentralEurope = "CET-1CEST,M3.5.0,M10.5.0/3";

std::string with_key(const std::string& key, const std::string& value) {
  return fmt::format(R"({{"{}": "{}"}})", key, value);
}

// 40 rows of person 1, on ten days of January 2024 or at the times 0 to 39, and then the `more` rows.
std::string series_and(bool dated, const std::string& more) {
  std::string text = "id,time,y\n";
  for (int t = 0; t < 40; ++t) {
    const std::string time =
        dated ? fmt::format("2024-01-{} {}:00", 10 + t / 4, 9 + 3 * (t % 4)) : std::to_string(t);
    text += fmt::format("1,{},{}\n", time, t % 5);
  }
  return text + more;
}

// A zone database whose one place, Test/Town, went from +03:00 to +01:00 at 00:00 UTC on 2 January 2010, and
// has had European summer time since.
class TestZones {
 public:
  TestZones() {
    std::string pattern = std::filesystem::temp_directory_path() / "zonesXXXXXX";
    REQUIRE(mkdtemp(pattern.data()) != nullptr);
    folder_ = pattern;
    const auto number = [](int64_t value, int size) {
      std::string bytes;
      while (size-- > 0) bytes += static_cast<char>(value >> (8 * size));
      return bytes;
    };
    std::string bytes;
    for (const int time_size : {4, 8}) {
      bytes += "TZif2" + std::string(15 + 3 * 4, '\0') + number(1, 4) + number(2, 4) + number(1, 4);
      bytes += number(1262390400, time_size) + '\1' + number(10800, 4) + number(0, 2) + number(3600, 4) +
               number(0, 3);
    }
    std::filesystem::create_directory(folder_ / "Test");
    std::ofstream(folder_ / "Test/Town") << bytes << '\n' << kCentralEurope << '\n';
    std::ofstream(folder_ / "Test/Cut") << bytes.substr(0, bytes.size() - 9);
    setenv("TZDIR", folder_.c_str(), 1);
  }
  TestZones(const TestZones&) = delete;
  ~TestZones() {
    unsetenv("TZDIR");
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

 private:
  std::filesystem::path folder_;
};

}  // namespace

TEST_CASE("time_format is obeyed for dates that look like numbers") {
  for (const auto& [format, first, second, hours] :
       std::vector<std::tuple<const char*, const char*, const char*, double>>{
           {"%Y%m%d", "20200228", "20200304", 120},
           {"ymd", "20200228", "20200304.0", 120},
           {"ymd", "200228", "200304", 120},
           {"dmy", "28022020", "4032020", 120},
           {"MMDDYY", "22820", "030420", 120},
           {"ymd", "202002282330", "20200301003000", 25},
           {"%y%m%d%H%M%S", "200228233000", "200301003000", 25},
           {"%d.%m.%Y %H.%M", "28.02.2020 23.30", "01.03.2020 00.30", 25},
           {"%H:%M %d/%m/%Y", "23:30 01/02/2020", "00:30 03/02/2020", 25},
           {"unix_ms", "1600000000000", "1600001800000", 0.5},
           {"number", "20200228", "20200304", 76}}) {
    const std::string block = with_key("time_format", format);
    INFO(block);
    CHECK(hours_between(first, second, block) == Numbers{0, hours});
    CHECK(warnings_of(read(two_rows(first, second), block)) == "");
  }
  CHECK(gaps("id,d,b,y\n1,20200229,6,1\n1,20200301,1,1\n",
             R"({"day": "d", "beep": "b", "beeps_per_day": 10, "time_format": "ymd"})") == Numbers{0, 5});
  CHECK(gaps("id,d,c,y\n1,20200229,2335,1\n1,20200301,5,1\n",
             R"({"time": ["d", "c"], "time_format": "%Y%m%d %H%M"})") == Numbers{0, 0.5});
  check_refused([] { hours_between("20200230", "20200231", with_key("time_format", "%Y%m%d")); },
                R"(line 2, column "time": "20200230" is not a real date)");
}

TEST_CASE("numbers that look like dates are warned of, with the format that reads them") {
  for (const auto& [first, second, format] :
       std::vector<std::array<const char*, 3>>{{"20200228", "20200304", "%Y%m%d"},
                                               {"28022020", "04032020", "%d%m%Y"},
                                               {"43894.375", "43895.5", "excel"},
                                               {"1600000000", "1600001800", "unix"},
                                               {"1600000000000", "1600001800000", "unix_ms"}}) {
    check_warned(read(two_rows(first, second)), fmt::format(R"(set data.time_format to "{}")", format));
    CHECK(warnings_of(read(two_rows(first, second), with_key("time_format", format))) == "");
  }
  CHECK(warnings_of(read(two_rows("43894.375", "43895.5"), with_key("time_unit", "days"))) == "");
}

TEST_CASE("Excel's serial dates are date-times") {
  const std::string excel = with_key("time_format", "excel");
  const Person person =
      read(two_rows("43894,4270833", "43895,9999999"), excel, {"time_of_day"}).data.persons.at(0);
  CHECK(person.times[0] == read(two_rows("2020-03-04 10:15", "2020-03-05")).data.persons.at(0).times[0]);
  CHECK(to_millionths(person.covariates) == Numbers{10.25, 0});
  CHECK(gaps("id,d,c,y\n1,43894,0.5,1\n1,43895,13:30,1\n",
             R"({"time": ["d", "c"], "time_format": "excel"})") == Numbers{0, 25.5});
  check_refused([] { hours_between("13/03/2020 10:00", "43904.5"); }, "serial date of Excel");
}

TEST_CASE("one moment reads the same in every spelling") {
  for (const char* stamp :
       {"20200304T101500Z", "20200304T1115+0100", "20200304T101500.000Z",
        "2020-03-04T11:15:00+01:00[Europe/Amsterdam]", "2020-03-04 11:15 (CET)", "2020-03-04 10:15[UTC]",
        "2020-03-04 11:15:00 +0100 CET", "Wed Mar 04 2020 11:15:00 GMT+0100 (Central European Standard Time)",
        "March 4th, 2020 at 5:15\u202fAM EST", "3/4/2020 2:15\u00a0PM (UTC+04:00)"}) {
    INFO(stamp);
    const bool year_first = stamp[0] == '2';
    CHECK(hours_between(stamp, year_first ? "2020-03-14 10:15 UTC" : "3/14/2020 10:15 UTC") ==
          Numbers{0, 240});
  }
  check_refused([] { hours_between("10:15", "11:15"); }, R"("time": ["date", "time"])");
}

TEST_CASE("clock times without a zone are warned of across a clock change, and read rightly with one") {
  const std::string spring = two_rows("2020-03-28 23:00", "2020-03-29 09:00");
  check_warned(read(spring), "clock change in Europe (person 1, lines 2 and 3)");
  check_warned(read(two_rows("2020-10-31 23:00", "2020-11-01 09:00")), "in North America");
  CHECK(warnings_of(read(two_rows("2020-03-28", "2020-03-30"))) == "");
  CHECK(warnings_of(read(spring, with_key("time_zone", "UTC"))) == "");
  CHECK(gaps(spring, with_key("time_zone", "UTC")) == Numbers{0, 10});

  const std::string europe = with_key("time_zone", kCentralEurope);
  CHECK(gaps(spring, europe) == Numbers{0, 9});
  CHECK(to_millionths(read(spring, europe, {"time_of_day", "day"}).data.persons.at(0).covariates) ==
        Numbers{23, 1, 9, 2});
  CHECK(hours_between("2020-10-25 01:59", "2020-10-25 03:29", europe) == Numbers{0, 2.5});
  CHECK(hours_between("2020-04-04 23:00", "2020-04-05 09:00",
                      with_key("time_zone", "AEST-10AEDT,M10.1.0,M4.1.0/3")) == Numbers{0, 11});
  check_warned(read(two_rows("2020-10-25 02:30", "2020-10-25 09:00"), europe), "2020-10-25 02:30 on line 2");
  CHECK(warnings_of(read(two_rows("2020-10-25 02:30+01:00", "2020-10-25 09:00"), europe)) == "");
  CHECK(to_millionths(read(two_rows("2020-01-01T23:30Z", "2020-07-01T08:00Z"), europe, {"time_of_day"})
                          .data.persons.at(0)
                          .covariates) == Numbers{0.5, 10});
}

TEST_CASE("a place's clock changes come from the zone database") {
  const TestZones zones;
  const std::string town = with_key("time_zone", "Test/Town");
  CHECK(hours_between("2010-01-01 12:00", "2010-01-02 12:00", town) == Numbers{0, 26});
  CHECK(hours_between("2020-03-28 23:00", "2020-03-29 09:00", town) == Numbers{0, 9});
  CHECK(hours_between("2020-03-28 23:00[Test/Town]", "2020-03-29 09:00[Test/Town]") == Numbers{0, 9});
  for (const char* name : {"Test/City", "Test/Cut", "CET", "CET-1CEST,M13.5.0,M10.5.0"})
    check_refused([&] { read(two_rows("1", "2"), with_key("time_zone", name)); }, "m.json: /time_zone: ");
}

TEST_CASE("a stray time is named by person and line") {
  check_warned(read(series_and(true, "1,1970-01-01 00:00,3\n")),
               "times: person 1 on line 42 (1970-01-01 00:00);");
  check_warned(read(series_and(true, "1,2025-01-12 10:00,3\n1,2025-01-12 11:00,3\n")),
               "times: person 1 on line 42 (2025-01-12 10:00), person 1 on line 43");
  check_warned(read(series_and(true, "2,2024-01-12 10:00,3\n2,2042-01-12 11:00,3\n")),
               "times: person 2 on line 43");
  check_warned(read(series_and(true, "2,2024-01-12 10:00,3\n2,2004-01-12 11:00,3\n")),
               "times: person 2 on line 43");
  check_warned(read(series_and(false, "1,2020,3\n")), "times: person 1 on line 42 (time 2020);");
}

TEST_CASE("a second burst, a late answer and a late starter are not stray") {
  std::string burst;
  for (int day = 10; day < 20; ++day) burst += fmt::format("1,2034-01-{} 10:00,3\n", day);
  for (const std::string& more :
       {burst, burst + "2,2024-01-10 09:00,1\n2,2024-01-10 12:00,1\n2,2034-01-10 09:00,1\n",
        std::string("1,2024-02-25 10:00,3\n"), std::string("2,2029-01-12 10:00,3\n")})
    CHECK(warnings_of(read(series_and(true, more))) == "");
}

}  // namespace ildsim::test
