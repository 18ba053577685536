using System.Text;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Live;

/// <summary>A store whose server has restarted after message 2, so that the later ones are a branch.</summary>
public class TopicBranchTests
{
    private const string Trunk = "0123456789ab", Branch = "012345bbbbbb";

    private readonly FakeTimeProvider _time = new();
    private readonly BranchedStore _store = new();
    private readonly Topic<int> _topic;

    public TopicBranchTests() => _topic = new(new() { Store = _store, Time = _time });

    [Theory]
    [InlineData(Trunk + "-2", "message 3"), InlineData(Branch + "-2", "message 3")]
    [InlineData(Branch + "-3", "message 4"), InlineData(Trunk + "-3", "topic-reset restarted")]
    [InlineData(Branch + "-1", "topic-reset restarted"), InlineData("012345cccccc-3", "topic-reset restarted")]
    public async Task An_id_resumes_only_in_the_branch_of_its_message(string id, string first)
    {
        using var client = Serve(Result.EventStream(_topic));

        using var listener = await Listener.ResumeAsync(client, id);

        Assert.Equal([first], await listener.TakeAsync(1));
    }

    [Theory]
    [InlineData(Branch + "-3", "message 4"), InlineData(Trunk + "-3", "topic-reset restarted")]
    [InlineData(Branch + "-9", "topic-reset restarted")]
    public async Task An_id_that_is_taken_on_trust_in_an_outage_is_checked_after_it(string id, string first)
    {
        using var client = Serve(Result.EventStream(_topic));
        _store.Head = 2;
        await _topic.GetLastIdAsync();
        _store.Head = null;
        using var listener = await Listener.ResumeAsync(client, id);

        _store.Head = 6;
        _time.Advance(_store.CatchUpInterval);

        Assert.Equal([first], await listener.TakeAsync(1));
    }

    [Theory, InlineData("splits", "2 -2 3 -3 4 -4"), InlineData("groups", "2 3 4 5")]
    public async Task A_map_resumes_exactly_across_the_start_of_a_branch(string map, string expected)
    {
        using var client = Serve(Result.EventStream(_topic).MapItems<int>(all =>
            map == "splits" ? all.SelectMany(n => new[] { n, -n }) : all.Chunk(2).SelectMany(group => group)));
        var (id, seen) = ($"{Trunk}-1", new List<string>());

        while (seen.Count < expected.Split(' ').Length)
        {
            using var listener = await Listener.ResumeAsync(client, id);
            seen.Add((await listener.TakeAsync(1))[0].Split(' ')[1]);
            id = listener.Id;
        }

        Assert.Equal(expected, string.Join(' ', seen));
    }

    private static HttpClient Serve(Result result) => new App().Get("/", _ => result).CreateClient();

    private sealed class BranchedStore : TopicStore
    {
        /// <summary>Null in an outage.</summary>
        public int? Head { get; set; } = 6;

        public override Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
        {
            var (head, seen) = (Head ?? throw new TopicUnavailableException("Away."), (int)(after?.Number ?? 0));
            var messages = Enumerable.Range(seen + 1, head - seen)
                .Select(number => new TopicMessage(Encoding.UTF8.GetBytes($"{number}"), null, null));
            return Task.FromResult(new TopicPage(new(Trunk, head), seen + 1, [.. messages])
            {
                Branches = head > 2 ? [new(Trunk, 3) { Branch = Branch[6..] }] : [],
            });
        }

        public override IDisposable Watch(TopicKey key, Action wake) => new MemoryStream();

        public override Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options) =>
            throw new NotSupportedException();

        public override Task<bool> TryAppendAsync(
            TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
            throw new NotSupportedException();

        public override Task<TopicPage> PeekAsync(TopicKey key, long? after) => throw new NotSupportedException();
    }
}
