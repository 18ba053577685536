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

    // The browser's calls go out last, since it would run them again at a reload while the server's are under way.
    private readonly List<AIContent> _held = [];

    // The calls that have reached a stand-in. Tools may run at the same time.
    private readonly ConcurrentDictionary<string, bool> _left = [];

    private BrowserTools(IChatClient model, ChatOptions? options)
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
                + "be the browser's. Either it is not in the options of ChatTurn.AskAsync, or the model has used up "
                + "MaximumIterationsPerRequest.");
        }
    }

    /// <summary>Each enumeration asks anew, with a state of its own.</summary>
    public static async IAsyncEnumerable<ChatResponseUpdate> AskAsync(
        IChatClient model, IEnumerable<ChatMessage> messages, ChatOptions? options,
        [EnumeratorCancellation] CancellationToken stop)
    {
        await foreach (var update in new BrowserTools(model, options).ReadAsync(messages, stop))
        {
            yield return update;
        }
    }

    private async IAsyncEnumerable<ChatResponseUpdate> ReadAsync(
        IEnumerable<ChatMessage> messages, [EnumeratorCancellation] CancellationToken stop)
    {
        var (open, finish) = (new HashSet<string>(), default(ChatFinishReason?));
        await foreach (var update in _model.GetStreamingResponseAsync(messages, _options, stop).WithCancellation(stop))
        {
            finish = update.FinishReason ?? finish;
            if (!update.Contents.Any(it => it is ToolCallContent or ToolResultContent or ToolApprovalRequestContent))
            {
                yield return update;
                continue;
            }

            var (own, results) = (update.Clone(), update.Contents.OfType<FunctionResultContent>().ToList());
            var calls = update.Contents.OfType<FunctionCallContent>().Where(call => !call.InformationalOnly);
            open.UnionWith(calls.Select(call => call.CallId));
            open.ExceptWith(results.Select(result => result.CallId));
            own.Contents = [.. update.Contents.Select(Sort).OfType<AIContent>()];
            if (!_left.IsEmpty && open.Count == 0)
            {
                (own.Contents, own.FinishReason) = ([.. finish is null ? [] : _held, .. own.Contents], finish);
                yield return own;
                yield break;
            }

            finish = results.Count > 0 && open.Count == 0 ? null : finish;
            yield return own;
        }

        if (finish is not null && _held.Count > 0)
        {
            yield return new(ChatRole.Assistant, _held);
        }
    }

    private static bool? IsBrowsers(AIContent call) => call.AdditionalProperties?.GetValueOrDefault(MarkName) as bool?;

    private static FunctionCallContent Marked(FunctionCallContent call, bool isBrowsers) =>
        new(call.CallId, call.Name, call.Arguments)
        {
            Exception = call.Exception,
            InformationalOnly = call.InformationalOnly,
            RawRepresentation = call.RawRepresentation,
            AdditionalProperties = new(call.AdditionalProperties ?? []) { [MarkName] = isBrowsers },
        };

    private static bool IsDeclaredOnly(AITool tool) => tool is AIFunctionDeclaration and not AIFunction;

    /// <summary>Marks each call, holds back the browser's, and drops what a stand-in has answered.</summary>
    private AIContent? Sort(AIContent content)
    {
        switch (content)
        {
            // If one call of a step needs approval, all come as requests for it.
            case ToolApprovalRequestContent { ToolCall: FunctionCallContent call } when _names.Contains(call.Name):
                return Sort(call);
            case FunctionCallContent call when _serverRunsTools && _names.Contains(call.Name):
                _held.Add(Marked(call, isBrowsers: true));
                return null;
            case FunctionCallContent call:
                return Marked(call, isBrowsers: !_serverRunsTools);
            default:
                return content is FunctionResultContent result && _left.ContainsKey(result.CallId) ? null : content;
        }
    }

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
