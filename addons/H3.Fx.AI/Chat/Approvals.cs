using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>
/// The conversation comes from the client, which could make up a call and approve it. So each must be one that the
/// stored answer is waiting for. That answer is then replaced, so no approval counts twice.
/// </summary>
internal static class Approvals
{
    // The client cannot change an id, as it could any other mark on a part.
    private const string Automatic = "automatic_";

    /// <summary>
    /// Asks the user. A call that needs no approval, but waits because another in its step does, is approved at once.
    /// </summary>
    public static JsonObject[] ChunksOf(ToolApprovalRequestContent request)
    {
#pragma warning disable MEAI001 // Nothing else tells the two apart.
        var id = request.RequiresConfirmation ? request.RequestId : Automatic + request.RequestId;
#pragma warning restore MEAI001
        var asked = AnswerItems.ChunkOf(
            "tool-approval-request", ("approvalId", id), ("toolCallId", request.ToolCall.CallId));
        return id == request.RequestId
            ? [asked]
            : [asked, AnswerItems.ChunkOf("tool-approval-response", ("approvalId", id), ("approved", true))];
    }

    /// <summary>Checks a request's approvals, and gives their calls the very arguments that the model gave.</summary>
    public static void Check(ChatRequest request, ChatAnswer? earlier)
    {
        var waiting = new JsonAt(earlier?.Message ?? default, "")["parts"].Items.ToList();
        var calls = request.Messages.SelectMany(message => message.Contents).OfType<ToolApprovalRequestContent>()
            .ToLookup(approval => approval.RequestId, approval => (FunctionCallContent)approval.ToolCall);
        foreach (var part in request.Tools("approval-requested", "approval-responded"))
        {
            var index = waiting.FindIndex(own => IsWaitingFor(own, part));
            if (index < 0)
            {
                throw new HttpException(409, $"No answer waits for the approval in '{part.Path}'. Ask again.");
            }

            foreach (var call in calls[part["approval"]["id"].Text].Where(it => it.CallId == part["toolCallId"].Text))
            {
                call.Arguments = Contents.ArgumentsFrom(waiting[index]["input"].Value);
            }

            waiting.RemoveAt(index);
        }
    }

    private static bool IsWaitingFor(JsonAt own, JsonAt part) =>
        ChatRequest.ToolOf(own) == ChatRequest.ToolOf(part) && IsOpen(own)
        && own["approval"]["id"].Text == part["approval"]["id"].Text
        && own["toolCallId"].Text == part["toolCallId"].Text
        && AreSame(own["input"].Value, part["input"].Object);

    private static bool IsOpen(JsonAt own) => own["state"].Text == "approval-requested"
        || (own["state"].Text == "approval-responded"
            && own["approval"]["id"].Text.StartsWith(Automatic, StringComparison.Ordinal));

    // As JavaScript sees them, which rounds long numbers.
    private static bool AreSame(JsonElement a, JsonElement b) => a.ValueKind == b.ValueKind && a.ValueKind switch
    {
        JsonValueKind.Number => a.GetDouble() == b.GetDouble(),
        JsonValueKind.Array =>
            a.GetArrayLength() == b.GetArrayLength()
                && a.EnumerateArray().Zip(b.EnumerateArray(), AreSame).All(it => it),
        JsonValueKind.Object => a.GetPropertyCount() == b.GetPropertyCount() && a.EnumerateObject()
            .All(member => b.TryGetProperty(member.Name, out var other) && AreSame(member.Value, other)),
        _ => JsonElement.DeepEquals(a, b),
    };
}
