using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>
/// Lets one step call the server's tools and the browser's. <see cref="FunctionInvokingChatClient"/> runs none of a
/// step's calls if it cannot run all, so it is given a stand-in for each of the browser's tools. The answer ends with
/// the step that calls one, and that call is left with no result.
/// </summary>
internal sealed class BrowserTools
{
    private const string MarkName = "h3fx.isBrowsers";

    private readonly IChatClient _model;
    private readonly ChatOptions? _options;
    private readonly HashSet<string> _names;
    private readonly bool _serverRunsTools;

    // The calls that have reached a stand-in. Tools may run at the same time.
    private readonly ConcurrentDictionary<string, bool> _left = [];

    public BrowserTools(IChatClient model, ChatOptions? options)
    {
        var (tools, isInvoking) = (options?.Tools ?? [], model.GetService<FunctionInvokingChatClient>() is not null);
        _serverRunsTools = isInvoking || tools.Any(tool => tool is AIFunction);
        _model = _serverRunsTools && !isInvoking ? new FunctionInvokingChatClient(model) : model;
        _names = [.. tools.Where(IsDeclaredOnly).Select(tool => tool.Name)];
        _options = options?.Clone();
        if (_serverRunsTools && _names.Count > 0)
        {
            _options!.Tools =
                [.. tools.Select(tool => IsDeclaredOnly(tool) ? new StandIn((AIFunctionDeclaration)tool, this) : tool)];
        }
    }

    /// <summary>Throws unless the browser can be expected to answer these calls, for which it will wait.</summary>
    public static void CheckUnanswered(IReadOnlyCollection<FunctionCallContent> calls)
    {
        // Calls of a single tool cannot have kept the server from running any.
        var isOneTool = calls.DistinctBy(call => call.Name).Count() == 1;
        if (calls.FirstOrDefault(call => !(IsBrowsers(call) ?? isOneTool)) is { } unrun)
        {
            throw new InvalidOperationException(
                $"The model has called the tool '{unrun.Name}', which the server has not run and which is not known to "
                + "be the browser's. Give the model its tools in the options of ChatTurn.AskAsync.");
        }
    }

    public async IAsyncEnumerable<ChatResponseUpdate> AskAsync(
        IEnumerable<ChatMessage> messages, [EnumeratorCancellation] CancellationToken stop)
    {
        var (open, finish) = (new HashSet<string>(), default(ChatFinishReason?));
        await foreach (var update in _model.GetStreamingResponseAsync(messages, _options, stop).WithCancellation(stop))
        {
            var (own, results) = (update.Clone(), update.Contents.OfType<FunctionResultContent>().ToList());
            var calls = update.Contents.OfType<FunctionCallContent>().Where(call => !call.InformationalOnly);
            open.UnionWith(calls.Select(call => call.CallId));
            open.ExceptWith(results.Select(result => result.CallId));
            own.Contents = [.. update.Contents.Select(Mark).OfType<AIContent>()];
            finish = update.FinishReason ?? finish;
            if (!_left.IsEmpty && open.Count == 0)
            {
                own.FinishReason = finish;
                yield return own;
                yield break;
            }

            finish = results.Count > 0 && open.Count == 0 ? null : finish;
            yield return own;
        }
    }

    private static bool? IsBrowsers(AIContent call) => call.AdditionalProperties?.GetValueOrDefault(MarkName) as bool?;

    private static bool IsDeclaredOnly(AITool tool) => tool is AIFunctionDeclaration and not AIFunction;

    /// <summary>Says of each call whose it is, and drops what a stand-in has answered.</summary>
    private AIContent? Mark(AIContent content) => content switch
    {
        // If one call of a step needs approval, all come as requests for it.
        ToolApprovalRequestContent { ToolCall: FunctionCallContent call } when _names.Contains(call.Name) => Mark(call),
        FunctionCallContent call => new FunctionCallContent(call.CallId, call.Name, call.Arguments)
        {
            Exception = call.Exception,
            InformationalOnly = call.InformationalOnly,
            RawRepresentation = call.RawRepresentation,
            AdditionalProperties =
                new(call.AdditionalProperties ?? []) { [MarkName] = !_serverRunsTools || _names.Contains(call.Name) },
        },
        FunctionResultContent result when _left.ContainsKey(result.CallId) => null,
        _ => content,
    };

    private sealed class StandIn(AIFunctionDeclaration declared, BrowserTools tools) : AIFunction
    {
        public override string Name => declared.Name;

        public override string Description => declared.Description;

        public override JsonElement JsonSchema => declared.JsonSchema;

        public override JsonElement? ReturnJsonSchema => declared.ReturnJsonSchema;

        public override IReadOnlyDictionary<string, object?> AdditionalProperties => declared.AdditionalProperties;

        protected override ValueTask<object?> InvokeCoreAsync(AIFunctionArguments arguments, CancellationToken stop)
        {
            tools._left[FunctionInvokingChatClient.CurrentContext!.CallContent.CallId] = true;
            return default;
        }
    }
}
