#include "engine/core/call.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim {

Call read_call(const Settings& text, const std::vector<Signature>& signatures) {
  const std::string whole = text.text();
  const size_t open = whole.find('(');
  const size_t close = whole.find(')');
  Call call{std::string(trim(std::string_view(whole).substr(0, open))), {}, {}};
  const auto signature = std::ranges::find(signatures, call.name, &Signature::name);
  if (signature == signatures.end()) {
    std::vector<std::string> names;
    for (const Signature& known : signatures) names.push_back(known.name);
    text.fail("\"{}\" is not a known distribution; {}", call.name, suggest(call.name, names));
  }
  const std::string usage = fmt::format("\"{}\" should be {}({}), with numbers", whole, call.name,
                                        fmt::join(signature->arguments, ", "));
  if (close == std::string::npos || close < open) text.fail(usage);
  for (size_t start = open + 1; start <= close;) {
    const size_t end = std::min(whole.find(',', start), close);
    const auto number = parse_number(trim(std::string_view(whole).substr(start, end - start)));
    if (!number) text.fail(usage);
    call.arguments.push_back(*number);
    start = end + 1;
  }
  if (call.arguments.size() != signature->arguments.size()) text.fail(usage);
  for (size_t i = 0; i < call.arguments.size(); ++i) {
    const std::string& name = signature->arguments[i];
    const bool any_sign =
        name == "mean" || name == "location" || name == "lower" || name == "upper" || name == "skewness";
    if (!any_sign && call.arguments[i] <= 0) text.fail("the {} of \"{}\" must be positive", name, whole);
    if (name == "upper" && call.arguments[i] <= call.arguments[i - 1])
      text.fail("\"{}\" must end above where it starts", whole);
  }
  call.rest = trim(std::string_view(whole).substr(close + 1));
  return call;
}

}  // namespace ildsim
