using System.Reactive.Linq;
using System.Text;
using System.Text.RegularExpressions;
using static H3.Fx.StepKind;

namespace H3.Fx.Tests.Streams;

/// <summary>What is known of a map from its operators and from its lambdas' variables.</summary>
public class MapShapeTests
{
    private static readonly IAsyncEnumerable<string> All = ResumeHelpers.TwiceAsync(Sources.Of("a"));
    private static readonly TimeSpan Long = Waiting.Limit;

    [Fact]
    public void The_platforms_operators_are_recognised()
    {
        var map = All.Where(a => a != "").Select(a => (object)a).OfType<string>().SelectMany(_ => "ab", (_, c) => c)
            .Prepend('a').Append('z').Take(1).Chunk(2).FailIfSilentFor(Long).Batch(2, Long);

        Assert.Equal(
            [Filters, Changes, Filters, Splits, Prepends, Appends, Ends, Chunks, Changes, Batches], KindsOf(map));
        Assert.Equal([Chunks, Merges], KindsOf(Sources.Of<string[]>().MergeWith(All.Chunk(2))));
    }

    [Fact]
    public void Anything_else_is_unknown_and_so_is_what_cannot_start_afresh()
    {
        object[] maps =
        [
            ResumeHelpers.TwiceAsync(All).Select(a => a), All.SkipLast(1), All.Take(..^1), All.Through(rx => rx),
            All.SkipWhile(a => a == ""), All.Distinct(), All.Index(), All.Select((_, n) => n),
            All.Prepend("").SelectMany(a => a),
            All.SelectMany(a => a).Chunk(2), All.MergeWith(Sources.Of("b")).Chunk(2).SelectMany(two => two),
        ];

        Assert.All(maps, map => Assert.True(ShapeOf(map).IsUnknown));
        Assert.False(ShapeOf(All.Chunk(2).Batch(2, Long).SelectMany(some => some)).IsUnknown);
        Assert.False(ShapeOf(All.Prepend("").Take(3)).IsUnknown);
    }

    [Fact]
    public void An_Rx_pipeline_is_known_if_it_only_buffers_once_or_only_delays()
    {
        var rx = Observable.Never<int>();

        AssertAll(
            Buffers, rx.Where(n => n > 0).Buffer(Long).Select(some => some.Count), rx.Buffer(Long, 2),
            rx.Select(n => (object)n).OfType<string>().Sample(Long), rx.Throttle(Long).Do(_ => { }).Timestamp());
        AssertAll(Delays, rx, rx.Delay(Long).Select(n => (object)n).Cast<string>());
        AssertAll(
            Unknown, rx.Buffer(Long, Long), rx.Buffer(2, 1), rx.Delay(Long).Buffer(Long), rx.Buffer(Long).SkipLast(1),
            rx.Sample(Long).Select((_, index) => index), rx.Merge(rx).Sample(Long), rx.Delay(Long).Where(n => n > 0));

        void AssertAll(StepKind kind, params object[] pipelines) =>
            Assert.All(pipelines, pipeline => Assert.Equal(kind, MapOperators.StepOf(null, rx, pipeline).Kind));
    }

    [Fact]
    public void A_lambda_that_keeps_something_is_seen_to()
    {
        Assert.All(
            [
                Keeping("", (ref rest) => rest += "a"),
                Keeping(new StringBuilder(), (ref text) => text.Append('a')),
                Keeping(new List<string> { "a" }, (ref list) => list[0] = "b"),
                Keeping(new HashSet<int> { 1 }, (ref set) => set.Remove(1)),
                Keeping(new Queue<string>(), (ref queue) => queue.Enqueue("a")),
                Keeping(new Dictionary<int, string> { [1] = "" }, (ref map) => map[1] = "a"),
                Keeping(new string[1], (ref array) => array[0] = "a"),
                Keeping((Count: 0, Items: new List<int>()), (ref pair) => pair.Items.Add(1)),
                Keeping(new Tuple<StringWriter>(new()), (ref holder) => holder.Item1.Write('a')),
            ],
            hasChanged => Assert.Equal((false, true), hasChanged));
    }

    [Fact]
    public void One_that_only_reads_is_not_and_one_that_reaches_too_much_always_is()
    {
        var (many, pattern) = (Enumerable.Range(0, 10_000).ToHashSet(), new Regex("a+"));
        var chain = Enumerable.Range(0, 100_000).Aggregate(new object(), (next, _) => new Tuple<object>(next));

        Assert.Equal((false, false), Keeping(many, (ref set) => _ = set.Contains(1)));
        Assert.Equal((false, false), Keeping(pattern, (ref known) => _ = known.IsMatch("a")));
        Assert.Equal((false, false), Keeping(new Topic<int>(), (ref topic) => _ = topic.PublishAsync(1)));
        Assert.Equal((true, true), Keeping(chain, (ref _) => { }));
    }

    private delegate void Change<T>(ref T state);

    private static (bool Before, bool After) Keeping<T>(T state, Change<T> change)
    {
        var shape = ShapeOf(All.Where(_ => state is not null));
        shape.CheckState();
        var before = shape.IsUnknown;
        change(ref state);
        shape.CheckState();
        return (before, shape.IsUnknown);
    }

    private static IEnumerable<StepKind> KindsOf(object map) => MapOperators.StepsOf(map, All).Select(one => one.Kind);

    private static MapShape ShapeOf(object map)
    {
        var shape = new MapShape();
        shape.AddMap(All, map);
        return shape;
    }
}
