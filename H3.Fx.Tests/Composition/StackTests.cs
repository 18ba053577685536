using System.Reflection;

namespace H3.Fx.Tests.Composition;

/// <summary>Generated stacks of real middleware, around every kind of result, against a small model.</summary>
public class StackTests(Servers servers) : IClassFixture<Servers>
{
    private const int StacksPerBody = 30;

    public static TheoryData<string> Bodies => [.. Body.All.Select(body => body.Name)];

    [Theory, MemberData(nameof(Bodies))]
    public async Task Any_stack_gives_what_the_model_says(string name)
    {
        var index = Array.FindIndex(Body.All, body => body.Name == name);
        var random = new Random((Seeded.Seed * 1000) + index);
        for (var i = 0; i < StacksPerBody; i++)
        {
            var stack = new Stack(Stack.Choose(random, most: 7), Body.All[index], random.Next());
            await CheckAsync(stack, Question.Choose(random), Question.Choose(random));
        }
    }

    [Theory, InlineData("JSON", "values"), InlineData("text", "text")]
    public async Task A_redactor_runs_in_all_120_orders_with_the_four_that_deliver(string body, string redactor)
    {
        string[] names = ["Compress", "ETag", "Conditional", "Ranges", $"MapResult, a redactor of {redactor}"];
        var browser = new Question("GET", "member", "gzip, br", null, null, null, null, null, null);
        Layer[] layers = [.. names.Select(name => Layer.All.Single(layer => layer.Name == name))];
        var orders = Stack.Orders(layers).ToList();
        foreach (var order in orders)
        {
            var stack = new Stack(order, Body.All.Single(kind => kind.Name == body), Nesting: 0);
            await CheckAsync(stack, browser, browser with { Range = "bytes=2-30" });
        }

        Assert.Equal(120, orders.Count);
    }

    [Fact]
    public void Every_middleware_that_is_shipped_is_in_the_stacks()
    {
        var shipped = typeof(App).Assembly.GetExportedTypes()
            .SelectMany(type => type.GetMethods(BindingFlags.Public | BindingFlags.Static))
            .Where(method => method.ReturnType == typeof(Middleware))
            .Where(method => method.GetParameters().FirstOrDefault()?.ParameterType != typeof(Middleware))
            .Select(method => method.Name.Replace("get_", "", StringComparison.Ordinal))
            .ToHashSet();

        Assert.Contains("Compress", shipped);
        Assert.Empty(shipped.Except(Layer.All.Select(layer => layer.Name.Split(' ', ',')[0])));
    }

    private async Task CheckAsync(Stack stack, params Question[] questions)
    {
        foreach (var question in questions)
        {
            await CheckAsync(stack, question, isWarm: false);
            await (stack.Has(Does.Cache) ? CheckAsync(stack, question, isWarm: true) : Task.CompletedTask);
        }
    }

    // A twin in the same state is asked without conditions, which shows the tag and the date that they are about.
    private async Task CheckAsync(Stack stack, Question question, bool isWarm)
    {
        var (whole, _) = await AskAsync(question.Unconditional(), null);
        var (reply, name) = await AskAsync(question, whole["ETag"]);
        if (Model.Fault(stack, question, whole, reply, name) is { } fault)
        {
            Assert.Fail($"{fault}\n{stack}, {(isWarm ? "warm" : "cold")}\n{question}\nGot {reply.Status} with "
                + string.Join("; ", reply.Headers.Select(header => $"{header.Key}: {header.First()}")));
        }

        async Task<(Reply, string)> AskAsync(Question last, string tag)
        {
            var name = servers.NewName();
            var ask = servers.Serve(stack.Build(servers, name));
            foreach (var role in isWarm ? ["owner", "member"] : Array.Empty<string>())
            {
                await ask("GET", [.. stack.Headers, .. (question.Unconditional() with { Role = role }).Headers(null)]);
            }

            return (await ask(last.Method, [.. stack.Headers, .. last.Headers(tag), "Number: last"]), name);
        }
    }
}
