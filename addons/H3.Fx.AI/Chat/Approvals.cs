using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>
/// The conversation comes from the client, which could make up a call and approve it. So each must be one that the
/// stored answer is waiting for. That answer is then replaced, so no approval counts twice.
/// </summary>
internal static class Approvals
{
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
        ChatRequest.ToolOf(own) == ChatRequest.ToolOf(part) && own["state"].Text == "approval-requested"
        && own["approval"]["id"].Text == part["approval"]["id"].Text
        && own["toolCallId"].Text == part["toolCallId"].Text
        && AreSame(own["input"].Value, part["input"].Object);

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
