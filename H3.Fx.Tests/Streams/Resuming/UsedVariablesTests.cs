namespace H3.Fx.Tests.Streams;

public class UsedVariablesTests
{
    [Fact]
    public void A_lambda_is_watched_for_the_variables_that_it_names_and_no_others()
    {
        var (named, other) = (1.5, 0);
        foreach (var inner in new long[] { 7 })
        {
            var state = CapturedState.Of([(int n) => n switch { 0 => named, 1 => 1e300, 2 => inner, _ => n }]);
            new Action(() => other++)();
            Assert.False(state.Check());

            named++;

            Assert.True(state.Check());
        }
    }

    [Theory]
    [InlineData("stores"), InlineData("passes by reference"), InlineData("changes an object"), InlineData("is async")]
    [InlineData("calls a local function"), InlineData("holds a lambda"), InlineData("stores further out")]
    public void However_a_lambda_keeps_something_that_is_seen(string how) => Assert.True(Keeps(how, "item"));

    private static bool Keeps<T>(string how, T item)
    {
        var (count, kept) = (0, new List<T>());
        var lambda = Within();
        var state = CapturedState.Of([lambda]);
        Assert.False(state.Check());
        lambda();
        return state.Check();

        Func<object> Within()
        {
            var own = 0;
            return how switch
            {
                "stores" => () => own++,
                "passes by reference" => () => Interlocked.Increment(ref own),
                "changes an object" => () => Add(kept, item),
                "is async" => new Func<Task>(async () => own += await Task.FromResult(1)),
                "calls a local function" => () => Count(),
                "holds a lambda" => () => Enumerable.Range(0, 1).Sum(_ => own++),
                _ => () => count++,
            };

            int Count() => own++;
        }

        static object Add(List<T> all, T item)
        {
            all.Add(item);
            return all;
        }
    }
}
