using System.Collections.Concurrent;
using System.Text.Json;
using H3.Fx.AI;
using H3.Fx.Samples;
using H3.Fx.Tests.Redis;
using Microsoft.Extensions.AI;
using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace H3.Fx.Tests.AI;

/// <summary>The npm packages ai and openai, as they are, with OpenAI's .NET client between us and the model.</summary>
[Trait("Tier", "Slow")]
public class RealClientTests
{
    [NodeTheory(Programs.Redis)]
    [InlineData("chat.js", "send resume stop supersede failures sigterm")]
    [InlineData("completions.js", "answers settings failures sigterm")]
    public async Task Stock_clients_work_on_two_nodes_of_the_sample_and_through_a_SIGTERM(
        string script, string scenarios)
    {
        await using var redis = new RedisServer();
        await redis.StartAsync();
        await using var model = await ModelServer.StartAsync();
        string[] args = [$"--Redis={redis.Address}", $"--Model={model.Url}v1", "--shutdownTimeoutSeconds=4"];
        using var one = await SampleProcess.StartAsync(args);
        using var two = await SampleProcess.StartAsync(args);
        Array.ForEach([one, two], node => _ = node.Process.StandardOutput.ReadToEndAsync());

        foreach (var scenario in scenarios.Split(' '))
        {
            await NodeScripts.RunAsync(
                script, scenario, one.Client.BaseAddress, two.Client.BaseAddress, one.Process.Id);
        }

        await one.Process.WaitForExitAsync().Soon();
        Assert.Equal(0, one.Process.ExitCode);
    }

    [NodeTheory, InlineData("tools", 0), InlineData("approvals", 1234567890123456789)]
    [InlineData("mixed", 1234567890123456789), InlineData("unknownTools", 0), InlineData("endings", 0)]
    public async Task Tools_and_approvals_reach_the_client_and_the_hook_gets_the_message_that_it_shows(
        string scenario, long expectedPaid)
    {
        await using var upstream = await ModelServer.StartAsync();
        using var bare = ModelAt(upstream);
        using var model = new FunctionInvokingChatClient(bare);
        var (saved, paid) = (new ConcurrentDictionary<string, JsonElement>(), 0L);
        AITool[] tools =
        [
            AIFunctionFactory.Create((string city) => $"sunny in {city}", "weather"),
            AIFunctionFactory.Create(string () => throw new IOException("sk-secret"), "broken"),
            AIFunctionFactory.Create(Slow, "slow"),
            new ApprovalRequiredAIFunction(AIFunctionFactory.Create(Slow, "slowPay")),
            AIFunctionFactory.Create(() => "", "locate").AsDeclarationOnly(),
            new ApprovalRequiredAIFunction(
                AIFunctionFactory.Create((long order) => Interlocked.Add(ref paid, order), "pay")),
        ];
        var chat = new ChatBackend((_, turn, stop) => scenario == "unknownTools"
            ? model.GetStreamingResponseAsync(turn.Messages, new() { Tools = tools }, stop)
            : turn.AskAsync(scenario == "tools" ? bare : model, new() { Tools = tools }, stop))
        {
            Owner = _ => "ann",
            OnAnswer = (_, answer, _) => Task.FromResult(saved[answer.MessageId] = answer.Message),
        };
        await using var server = await new App()
            .Use(Middleware.Compress())
            .Mount("/api/chat", chat.App)
            .Get("/saved/:id", e => saved.TryGetValue(e.Params["id"], out var message) ? $"{message}" : "{}")
            .ListenAsync();

        await NodeScripts.RunAsync("chat.js", scenario, server.Url);

        Assert.Equal(expectedPaid, paid);

        static Task Slow(CancellationToken stop) => Task.Delay(Timeout.Infinite, stop);
    }

    [NodeTheory, InlineData("serverSide")]
    public async Task Completions_keep_a_refusal_behind_a_cache_and_run_no_tool_again_by_a_retry(string scenario)
    {
        await using var upstream = await ModelServer.StartAsync();
        var runs = 0;
        using var model = ModelAt(upstream).AsBuilder()
            .ConfigureOptions(options => options.Tools = [AIFunctionFactory.Create(() => ++runs, "weather")])
            .UseFunctionInvocation()
            .UseDistributedCache(new MemoryDistributedCache(Options.Create(new MemoryDistributedCacheOptions())))
            .Build();
        await using var server =
            await new App().Mount("/v1/chat/completions", ChatCompletions.For(model)).ListenAsync();

        await NodeScripts.RunAsync("completions.js", scenario, server.Url);

        Assert.Equal(2, runs);
    }

    private static IChatClient ModelAt(Server upstream) =>
        Models.From(new ConfigurationBuilder().AddCommandLine([$"--Model={upstream.Url}v1"]).Build());
}
